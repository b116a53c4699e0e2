from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def affine_nodes(graph: Any, n: int) -> _Array: ...
def dependent_nodes(graph: Any, first: int) -> _Array: ...
