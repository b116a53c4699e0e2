from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels import _Array

class Response:
    def __init__(
        self,
        terms: list[tuple[Callable[[_Array], _Array], _Array | None]],
        base: _Array,
        bounds: tuple[_Array, _Array],
    ) -> None: ...
    def __call__(self, step: _Array) -> _Array: ...
    def table(self, steps: _Array, colours: NDArray[np.integer[Any]], count: int, /) -> _Array: ...
