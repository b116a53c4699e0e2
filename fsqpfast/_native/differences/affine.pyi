from ..._kernels import Pattern, _Array

def explains_change(
    pattern: Pattern,
    entries: _Array,
    step: _Array,
    before: _Array,
    after: _Array,
    terms: tuple[_Array, _Array],
    rounding: float,
    /,
) -> bool: ...
