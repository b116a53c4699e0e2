from typing import Any

from numpy.typing import NDArray

from ..._kernels import Pattern

def column_norms(pattern: Pattern, entries: NDArray[Any]) -> NDArray[Any]: ...

class Gram:
    source: Pattern
    pattern: Pattern
    def __init__(self, source: Pattern, apart: NDArray[Any]) -> None: ...
    def entries(self, entries: NDArray[Any]) -> NDArray[Any]: ...
