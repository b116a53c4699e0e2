"""What every solver adapter takes and returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fsqpfast.examples.example import Array, Example

#: The tolerance that each peer gets. It is Ipopt's default.
TOLERANCE = 1e-8


@dataclass(frozen=True)
class Settings:
    maxiter: int
    time_limit: float
    #: Extra options, for fsqpfast's methods alone.
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Answer:
    x: Array
    success: bool
    iterations: int
    message: str
    stats: dict[str, Any] = field(default_factory=dict)
    #: Calls that did not pass the meter, by kind, and the seconds that they took.
    calls: dict[str, int] = field(default_factory=dict)
    user_seconds: float = 0.0
    #: The share of their size by which the solver moved the limits outwards.
    relaxation: float = 0.0


Solve = Callable[[], Answer]

#: An adapter does the modelling work, untimed, and returns the call that is timed.
#: The solver is to use Hessians if, and only if, ``example.hess`` is not None.
Adapter = Callable[[Example, Settings], Solve]


def remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Return the function with a memory of its last call."""
    last: list[Any] = [None, None]

    def remembered(x: Array) -> Array:
        if (key := x.tobytes()) != last[0]:
            last[:] = key, function(x)
        return last[1]

    return remembered
