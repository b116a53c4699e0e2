from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def step_aside(
    x: _Array, units: _Array, lower: _Array, upper: _Array, length: float
) -> _Array: ...
def disagreement(
    users: _Array, values: _Array, pattern: Any, entries: _Array, x: _Array, seen: _Array
) -> _Array | None: ...
