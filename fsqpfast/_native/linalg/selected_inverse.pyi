from typing import Any

from numpy.typing import NDArray

def inverse_diagonal(
    start: NDArray[Any], row: NDArray[Any], value: NDArray[Any], pivots: NDArray[Any]
) -> NDArray[Any] | None: ...
