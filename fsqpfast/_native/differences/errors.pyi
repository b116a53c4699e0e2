from ..._kernels import _Array

def steepest_slopes(slopes: _Array, x: _Array, /) -> tuple[_Array, float]: ...
def discount_noise(curvature: _Array, gain: _Array, noise: float, /) -> None: ...
def largest_variation(steepest: _Array, curvature: _Array, units: _Array, /) -> float: ...
def forgiven_errors(
    gradient: _Array,
    gain: _Array,
    curvature: _Array,
    lengths: _Array,
    smooth: _Array,
    noise: float,
    most: float,
    /,
) -> _Array: ...
