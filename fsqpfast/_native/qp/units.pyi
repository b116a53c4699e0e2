from ..._kernels import Pattern, _Array

def natural_units(
    P: Pattern, hessian: _Array, q: _Array, A: Pattern, rows: _Array, lower: _Array, upper: _Array
) -> _Array: ...
