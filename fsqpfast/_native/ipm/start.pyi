from ..._kernels import Limits
from ...model import Array

def pushed_inside(limits: Limits, x: Array, push: float) -> Array: ...
