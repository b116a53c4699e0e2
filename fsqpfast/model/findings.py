"""What a run has found out about a problem, as records that each front end puts into words."""

from enum import Enum, auto
from math import nan
from typing import Any, NamedTuple


class Cause(Enum):
    #: A sentence that names no row, in `text`.
    NOTE = auto()
    #: The row is violated by this amount.
    VIOLATED = auto()
    #: This side of the row is one of several limits that together miss by the amount.
    CONFLICT = auto()
    #: The inequalities leave no interior at this row.
    RELAXED = auto()
    #: At the start, this function has the amount as a value that is not finite.
    UNDEFINED_OBJECTIVE = auto()
    UNDEFINED_GRADIENT = auto()
    UNDEFINED_ROW = auto()
    UNDEFINED_JACOBIAN = auto()


class Finding(NamedTuple):
    kind: Cause
    #: A stacked index: that of a variable, or of a row after the variables.
    row: int = -1
    #: Positive for an upper limit.
    side: float = 0.0
    amount: float = nan
    text: str = ""


def note(text: str) -> Finding:
    return Finding(Cause.NOTE, text=text)


class UndefinedStart(ValueError):
    """A function or a derivative is not finite at the start."""

    def __init__(self, message: str, finding: Finding | None = None) -> None:
        super().__init__(message)
        self.finding = finding

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled results must not depend on the inner layout."""
        return ValueError, self.args
