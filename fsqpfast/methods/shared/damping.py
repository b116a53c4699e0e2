"""Levenberg and Marquardt's proximal term, which shortens the steps of a model that has misled."""

CUT = 0.2  # a step that is cut to this share of its first trial shows a poor model
FIRST_FALL = 3.0  # of the term after one full step; each further one multiplies the fall by it
FAILURE_GROWTH = 1e3  # of the term, after a search that found nothing
AFTER_FAILURE = 1e-2  # the least term then
HOPELESS = 1e8  # a term with which steps are too short to gain


class Damping:
    """`value` is a curvature over the objective's scale, for variables in their units."""

    def __init__(self, cut: float = CUT) -> None:
        self.value, self.fall, self.cut = 0.0, FIRST_FALL, cut

    def after_step(self, share: float, curvature: float) -> None:
        """A search took this share of its first trial, along which the model had this curvature.

        After a cut, Fletcher's rule adds what would have made the step about twice as long as it
        proved to be. That needs no scale, and so suits a narrow valley as well as a round bowl.
        """
        if share < self.cut:
            self.value += curvature * (1 / (2 * share) - 1)
            self.fall = FIRST_FALL
        elif share == 1:
            self.value, self.fall = self.value / self.fall, min(FIRST_FALL * self.fall, HOPELESS)

    def after_failure(self) -> bool:
        """Returns whether shorter steps are still worth trying."""
        self.value = max(FAILURE_GROWTH * self.value, AFTER_FAILURE)
        return self.value < HOPELESS
