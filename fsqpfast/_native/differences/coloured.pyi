from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels import Pattern, _Array

def coloured_changes(
    function: Any,
    x: _Array,
    centre: _Array,
    offsets: _Array,
    bounds: tuple[_Array, _Array],
    colours: NDArray[np.integer[Any]],
    count: int,
    batch: int,
    mapper: Any,
    /,
) -> _Array: ...
def fit_parabolas(
    pattern: Pattern, offsets: Sequence[_Array], slopes: Sequence[_Array], /
) -> tuple[_Array, _Array]: ...
def column_bends(pattern: Pattern, curvature: _Array, sizes: _Array, /) -> _Array: ...
