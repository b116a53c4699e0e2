"""The one rule by which every phase notices that it no longer gains."""

from math import inf


class Progress:
    """A step gains if it brings an error down to a share of the least so far, or if it moves a
    level, such as the objective, by more than a resolution. Progress has ended when a whole
    `window` of steps has gained nothing."""

    def __init__(self, window: float, share: float) -> None:
        self.window, self.share = window, share
        self.error, self.level, self.idle = inf, inf, 0.0

    def note(
        self, error: float, level: float = inf, resolution: float = inf, weight: float = 1.0
    ) -> None:
        """A step that shows more than another may count with a larger `weight`."""
        self.idle += weight
        if error < self.share * self.error:
            self.error, self.idle = error, 0
        if abs(level - self.level) > resolution:
            self.level, self.idle = level, 0

    @property
    def ended(self) -> bool:
        return self.idle >= self.window

    def wait(self, window: float) -> None:
        """Count anew, up to this many steps."""
        self.idle, self.window = 0, window
