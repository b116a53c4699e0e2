from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

class _Product:
    start: _Array
    column: _Array
    work: float

class Outputs:
    jacobian: _Product
    hessian: _Product | None
    kinds: int
    elements: int
    nodes: int
    cuts: int
    work: float
    complaint: tuple[str, str] | None
    def __init__(
        self, graph: Any, outputs: _Array, first: int, n: int, second_order: bool, most: Any
    ) -> None: ...
    def values(self, p: _Array, x: _Array) -> _Array: ...
    def slopes(self, p: _Array, x: _Array) -> _Array: ...
    def curvatures(self, p: _Array, x: _Array, weights: _Array) -> _Array: ...
