"""Levenberg and Marquardt's proximal term, which shortens the steps of a model that has misled."""

cimport cython

from ..arrays cimport larger, smaller
from ..thresholds cimport FAR_OFF, FIRST_FALL, FIRST_PROXIMAL, POOR_CUT

cdef double HOPELESS = 1e8  # a term with which steps are too short to gain


@cython.final
cdef class ProximalTerm:
    """`value` is a curvature over the objective's scale, for variables in their units. It grows
    after a step that is cut to less than `cut` of its first trial."""

    def __init__(self, double cut=0):
        self.fall, self.cut = FIRST_FALL, cut or POOR_CUT

    cpdef void after_step(self, double share, double curvature) noexcept nogil:
        """A search took this share of its first trial, along which the model had this curvature.

        After a cut, Fletcher's rule adds what would have made the step about twice as long as it
        proved to be. That needs no scale, and so suits a narrow valley as well as a round bowl.
        """
        if share < self.cut:
            self.value += curvature * (1 / (2 * share) - 1)
            self.fall = FIRST_FALL
        elif share == 1:
            self.value /= self.fall
            self.fall = smaller(FIRST_FALL * self.fall, HOPELESS)

    cpdef bint after_failure(self) noexcept nogil:
        """Returns whether shorter steps are still worth trying."""
        self.value = larger(FAR_OFF * self.value, FIRST_PROXIMAL)
        return self.value < HOPELESS
