"""Why a phase of the default method ended, if not with a verdict."""

from enum import Enum, auto


class Handover(Enum):
    #: Feasible SQP has spent more work on its QPs than the whole path would take.
    COSTLY = auto()
    #: The phase has left an iterate that is better than its start, but not a solution.
    UNFINISHED = auto()
    #: The phase found nothing better, so the run is back where the phase began.
    FRUITLESS = auto()
