from typing import Any

from numpy.typing import NDArray

def square_weights(graph: Any) -> NDArray[Any] | None: ...
