from typing import Any

from ..._kernels import _Array

class NoFeasibleProbe(Exception): ...

class StencilSearch:
    x: _Array
    def __init__(
        self,
        x: _Array,
        lengths: _Array,
        units: _Array,
        order: int,
        room: tuple[_Array, _Array],
        guard: Any,
    ) -> None: ...
