from collections.abc import Callable
from typing import Any

from ..._kernels import _Array
from .stencils import StencilSearch

class SlopeTable:
    def __init__(self, search: StencilSearch, function: Any, mapper: Any) -> None: ...
    def likely_probes(self, variables: list[int]) -> list[_Array]: ...
    def fill(self, variables: list[int]) -> None: ...
    def finish(self) -> tuple[_Array, _Array, _Array]: ...

def visit_axes(
    function: Callable[[_Array], Any],
    others: list[Any],
    x: _Array,
    offsets: _Array,
    admits: Callable[[_Array], bool],
    /,
) -> None: ...
