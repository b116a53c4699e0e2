from typing import Any

from numpy.typing import NDArray

Pull: Any

def convex_kinks(graph: Any, output_pulls: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]: ...
