from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels import _Array

def within_bounds(x: _Array, bounds: tuple[_Array, _Array], /) -> bool: ...
def meets_nonlinear_rows(
    x: _Array,
    blocks: Sequence[Any],
    limits: tuple[_Array, _Array],
    allowance: _Array,
    inequalities: NDArray[np.bool_],
    /,
) -> bool: ...
