import numpy as np
from numpy.typing import NDArray

from ..._kernels import KktMeter, Point

_Array = NDArray[np.float64]
_Cone = tuple[_Array, _Array]

def critical_cone(
    down: _Array, up: _Array, y: _Array, norms: _Array, scale: float, /
) -> tuple[_Cone, bool]: ...
def off_flat_bounds(point: Point, cone: _Cone, flat: float) -> _Array | None: ...
def unexplored(
    point: Point, start: _Array, meter: KktMeter, cone: _Cone, flat: float, /
) -> list[_Array]: ...
