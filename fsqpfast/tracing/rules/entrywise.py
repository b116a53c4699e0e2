"""NumPy's ufuncs and choices, and the functions of `math`."""

import cmath
import math
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.tracing.stand_ins import PRIMITIVES
from ..table import (
    RULES,
    constant,
    ids_of,
    is_truth,
    lift,
    local,
    optional_rule,
    piecewise_constant,
    require,
    rule,
    wrapped,
)

OPERATIONS = {
    "add": "ADD", "subtract": "SUB", "multiply": "MUL", "divide": "DIV", "negative": "NEG",
    "power": "POW", "float_power": "POW", "square": "SQUARE", "absolute": "ABS", "fabs": "ABS",
    "copysign": "COPYSIGN", "minimum": "MIN", "maximum": "MAX", "fmin": "MIN", "fmax": "MAX",
    "sign": "SIGN", "floor": "FLOOR", "ceil": "CEIL", "reciprocal": "INVERSE", "sqrt": "SQRT",
    "exp": "EXP", "expm1": "EXPM1", "log": "LOG", "log1p": "LOG1P", "log10": "LOG10", "sin": "SIN",
    "cos": "COS", "tan": "TAN", "arcsin": "ASIN", "arccos": "ACOS", "arctan": "ATAN",
    "arctan2": "ATAN2", "sinh": "SINH", "cosh": "COSH", "tanh": "TANH", "arcsinh": "ASINH",
    "arccosh": "ACOSH", "arctanh": "ATANH", "hypot": "HYPOT", "fmod": "FMOD", "less": "LT",
    "less_equal": "LE", "equal": "EQ", "not_equal": "NE", "logical_not": "NOT",
    "logical_and": "AND", "logical_or": "OR",
}  # fmt: skip


def operation(op: int, a: Any, b: Any = None) -> Any:
    trace = local.trace
    ids = trace.apply(op, trace.ids_of(a), None if b is None else trace.ids_of(b))
    return trace.wrapped(ids, Op.LT <= op <= Op.OR)


def primitive(function: Any, name: str, operands: int) -> None:
    """Enter a function that is one operation of a graph."""
    op = int(Op[name])
    PRIMITIVES[function] = op, operands

    def binary(a: Any, b: Any) -> Any:
        require(b is not None)
        return operation(op, a, b)

    RULES[function] = binary if operands == 2 else lambda a: operation(op, a)


for _name, _op in OPERATIONS.items():
    primitive(getattr(np, _name), _op, getattr(np, _name).nin)


@rule(np.where)
def where(condition: Any, *sides: Any) -> Any:
    """The side that is not taken may be NaN."""
    if not sides:
        return np.nonzero(local.trace.decide(lift(condition) != 0))
    a, b = sides
    if (fixed := constant(condition)) is not None:
        return wrapped(np.where(fixed, ids_of(a), ids_of(b)), is_truth(sides))
    result = operation(Op.WHEN, condition, a) + operation(Op.WHEN, np.logical_not(condition), b)
    result.is_truth = is_truth(sides)
    return result


@rule(np.select)
def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = where(condition, choice, default)
    return default


@rule(np.piecewise)
def piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """The last condition that holds counts, and a further function is for the rest."""
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    values = [function(x) if callable(function) else function for function in funclist]
    rest = values[len(conditions)] if len(values) > len(conditions) else np.zeros(np.shape(x))
    return select(conditions[::-1], values[len(conditions) - 1 :: -1], rest)


@optional_rule("numpy", "vectorize.__call__")
def vectorised(self: Any, *arguments: Any) -> Any:
    require(self.signature is None and not self.excluded)
    arrays = np.broadcast_arrays(*[a if constant(a) is not None else lift(a) for a in arguments])
    columns = [array.ravel() for array in arrays]
    return lift([self.pyfunc(*entry) for entry in zip(*columns, strict=True)]).reshape(
        arrays[0].shape
    )


@rule(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    result = lift(a)
    for limit, bounded in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum),
                           (max, np.minimum)):  # fmt: skip
        result = result if limit is None else bounded(result, limit)
    return result


def _logical(function: Any, *operands: Any) -> Any:
    require(is_truth(operands))
    return function(*operands)


def _is_finite(a: Any) -> Any:
    return np.less(a, np.inf) & np.less(-np.inf, a)


def _is_nan(a: Any) -> Any:
    return ~np.less_equal(-np.inf, a)


@rule(np.nan_to_num)
def nan_to_num(
    x: Any, copy: bool = True, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    require(copy)
    top = np.finfo(float).max
    infinite = where(lift(x) > 0, top if posinf is None else posinf,
                     -top if neginf is None else neginf)  # fmt: skip
    return where(_is_finite(x), x, where(_is_nan(x), nan, infinite))


@rule(np.isclose)
def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(lift(a) - b) <= atol + rtol * abs(lift(b))


@rule(np.logaddexp)
def logaddexp(a: Any, b: Any) -> Any:
    """log(e^a + e^b) = m + log(e^(a - m) + e^(b - m)) for any m, so m needs no derivatives."""
    top = piecewise_constant(np.maximum, a, b)
    return top + np.log(np.exp(a - top) + np.exp(b - top))


@rule(np.sinc)
def sinc(x: Any) -> Any:
    angle = np.pi * lift(x)
    return where(abs(angle) < 1e-4, 1 - angle**2 / 6, np.sin(angle) / angle)


RULES.update({
    np.positive: lambda a: lift(a).copy(),
    np.conjugate: lambda a: lift(a).copy(),
    np.real: lift,
    np.imag: lambda a: np.zeros(np.shape(a))[()],
    np.angle: lambda a: np.arctan2(0.0, a),
    np.greater: lambda a, b: np.less(b, a),
    np.greater_equal: lambda a, b: np.less_equal(b, a),
    np.logical_xor: lambda a, b: np.not_equal(lift(a) != 0, lift(b) != 0),
    np.bitwise_and: partial(_logical, np.logical_and),
    np.bitwise_or: partial(_logical, np.logical_or),
    np.bitwise_xor: partial(_logical, np.not_equal),
    np.invert: partial(_logical, np.logical_not),
    np.log2: lambda a: np.log(a) / math.log(2),
    np.exp2: lambda a: np.exp(lift(a) * math.log(2)),
    np.cbrt: lambda a: operation(Op.SIGNPOW, a, 1 / 3),
    np.deg2rad: lambda a: lift(a) * (np.pi / 180),
    np.radians: lambda a: lift(a) * (np.pi / 180),
    np.rad2deg: lambda a: lift(a) * (180 / np.pi),
    np.degrees: lambda a: lift(a) * (180 / np.pi),
    np.trunc: lambda a: np.sign(a) * np.floor(np.abs(a)),
    np.floor_divide: lambda a, b: np.floor(lift(a) / b),
    np.remainder: lambda a, b: a - b * np.floor(lift(a) / b),
    np.divmod: lambda a, b: (a // b, a % b),
    np.heaviside: lambda a, at_zero: where(lift(a) == 0, at_zero, (lift(a) > 0) * 1.0),
    np.isfinite: _is_finite,
    np.isnan: _is_nan,
    np.isinf: lambda a: abs(lift(a)) == np.inf,
    np.allclose: lambda *a, **k: np.all(isclose(*a, **k)),
    np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and np.all(lift(a) == b),
    np.isrealobj: lambda a: True,
    np.iscomplexobj: lambda a: False,
})  # fmt: skip


def _of_one_number(function: Any, *operands: Any) -> Any:
    return function(*[lift(operand).item() for operand in operands])


ARC = {name: f"arc{name[1:]}" for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}
SAME = "sin cos tan sinh cosh tanh exp expm1 log1p log10 log2 exp2 sqrt cbrt fabs fmod copysign"
for _name, _theirs in (
    ARC
    | {name: name for name in [*SAME.split(), "radians", "degrees", "isnan", "isinf"]}
    | {"atan2": "arctan2", "pow": "power", "isfinite": "isfinite"}
).items():
    RULES[getattr(math, _name)] = partial(_of_one_number, getattr(np, _theirs))
    if getattr(np, _theirs) in PRIMITIVES:
        PRIMITIVES[getattr(math, _name)] = PRIMITIVES[getattr(np, _theirs)]

RULES.update({
    math.log: lambda a, base=None: np.log(lift(a).item()) / (1 if base is None else np.log(base)),
    math.hypot: lambda *sides: reduce(np.hypot, sides) if sides[1:] else abs(sides[0]),
    math.dist: lambda a, b: np.linalg.norm(lift(a) - b),
    math.fsum: lambda terms: np.sum(lift(terms)),
    math.prod: lambda factors, start=1: start * np.prod(lift(factors)),
    math.floor: lambda a: int(np.floor(a)),
    math.ceil: lambda a: int(np.ceil(a)),
    math.trunc: int,
    cmath.exp: lambda z: np.exp(z + 0j),
    cmath.sqrt: lambda z: np.sqrt(z + 0j),
    cmath.log: lambda z: np.log(z + 0j),
    cmath.phase: np.angle,
})  # fmt: skip
