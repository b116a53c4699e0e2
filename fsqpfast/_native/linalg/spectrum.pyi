from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class Spectrum:
    def __init__(self, m: int, n: int) -> None: ...
    def of(
        self, entries: _Array, scales: _Array, residuals: _Array
    ) -> tuple[_Array, _Array, _Array, _Array]: ...
