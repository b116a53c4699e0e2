"""Complex arithmetic, as that of pairs of real stand-ins."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._native.tracing.stand_ins import StandIn
from .arrays import FUNCTIONS, LAYOUT, MOVES, InPlace
from .table import RULES, Rule, constant, lift, local, piecewise_constant, require


class ComplexPair(StandIn, InPlace):
    """Its real and imaginary `parts` have the same shape."""

    __slots__ = ("parts",)

    def __init__(self, real: Any, imaginary: Any) -> None:
        super().__init__(local.trace)
        parts = lift(real), lift(imaginary)
        if parts[0].shape != parts[1].shape:
            parts = tuple(lift(np.broadcast_to(a, np.broadcast_shapes(a.shape, b.shape))).copy()
                          for a, b in (parts, parts[::-1]))  # fmt: skip
        self.parts = parts

    def plain(self) -> Any:
        return self.parts[0].plain() + 1j * self.parts[1].plain()

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.recording.escape(self, "x leaves NumPy"), dtype)

    def attribute(self, name: str) -> Any:
        if self.recording.accepts():
            real, imaginary = self.parts
            if name in ("real", "imag", "dtype"):
                return {"real": real, "imag": imaginary, "dtype": np.dtype(complex)}[name]
            if name in LAYOUT:
                return getattr(real, name)
            if name == "T":
                return ComplexPair(real.T, imaginary.T)
            if name in MOVES:
                return lambda *a, **k: ComplexPair(*[getattr(p, name)(*a, **k) for p in self.parts])
            if name in FUNCTIONS:
                return partial(getattr(np, name), self)
        return getattr(self.recording.escape(self, f"{name} is not among what is traced"), name)

    def __len__(self) -> int:
        return len(self.parts[0])

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if not self.recording.accepts():
            return self.plain()[key]
        return ComplexPair(*[part[key] for part in self.parts])

    def __setitem__(self, key: Any, item: Any) -> None:
        self.parts[0][key], self.parts[1][key] = np.real(item), np.imag(item)

    def __iadd__(self, other: Any) -> Any:
        return InPlace.__iadd__(self, other) if self.ndim else self + other

    def __isub__(self, other: Any) -> Any:
        return InPlace.__isub__(self, other) if self.ndim else self - other

    def __imul__(self, other: Any) -> Any:
        return InPlace.__imul__(self, other) if self.ndim else self * other

    def __itruediv__(self, other: Any) -> Any:
        return InPlace.__itruediv__(self, other) if self.ndim else self / other


def is_complex(item: Any) -> bool:
    if isinstance(item, StandIn):
        return type(item) is ComplexPair
    if isinstance(item, list | tuple):
        return any(map(is_complex, item))
    return isinstance(item, complex) or getattr(getattr(item, "dtype", None), "kind", "") == "c"


def parts(item: Any) -> tuple[Any, Any]:
    if isinstance(item, list | tuple):
        reals, imaginaries = zip(*map(parts, item), strict=True)
        return lift(reals), lift(imaginaries)
    if isinstance(item, StandIn):
        return item.parts if type(item) is ComplexPair else (item, np.zeros(item.shape))
    return np.real(item), np.imag(item)


def lift_complex(item: Any) -> ComplexPair:
    return item if type(item) is ComplexPair else ComplexPair(*parts(item))


def _linear(function: Rule, item: Any, *arguments: Any, **more: Any) -> ComplexPair:
    return ComplexPair(*[function(lift(part), *arguments, **more) for part in parts(item)])


def _joined(function: Rule, items: Any, *arguments: Any, **more: Any) -> ComplexPair:
    sides = zip(*map(parts, items), strict=True)
    return ComplexPair(*[RULES[function](side, *arguments, **more) for side in sides])


def _bilinear(function: Rule, first: Any, second: Any) -> ComplexPair:
    (a, b), (c, d) = parts(first), parts(second)
    return ComplexPair(function(a, c) - function(b, d), function(a, d) + function(b, c))


def _divide(first: Any, second: Any) -> ComplexPair:
    c, d = parts(second)
    return _bilinear(np.multiply, first, ComplexPair(c / (size := c * c + d * d), -d / size))


def _exp(z: Any) -> ComplexPair:
    real, angle = parts(z)
    return ComplexPair((size := np.exp(real)) * np.cos(angle), size * np.sin(angle))


def _log(z: Any) -> ComplexPair:
    a, b = parts(z)
    return ComplexPair(np.log(a * a + b * b) / 2, np.arctan2(b, a))


def _power(z: Any, exponent: Any) -> Any:
    k = None if is_complex(exponent) else constant(exponent)
    if k is None or k.ndim or k % 1 or not 0 < abs(k) <= 64:
        return _exp(_log(z) * exponent)
    if k < 0:
        return _divide(1.0, _power(z, -k))
    return z if k == 1 else _power(z, k // 2) * _power(z, k - k // 2)


def _solve(matrix: Any, sides: Any) -> ComplexPair:
    (a, b), (c, d) = (map(lift, parts(item)) for item in (matrix, sides))
    whole = np.concatenate([np.concatenate([a, -b], 1), np.concatenate([b, a], 1)])
    return ComplexPair(*np.split(np.linalg.solve(whole, np.concatenate([c, d])), 2))


def _angle(z: Any, deg: bool = False) -> Any:
    return np.arctan2(*parts(z)[::-1]) * (180 / np.pi if deg else 1)


def _faddeeva(z: Any) -> Any:
    """Its slope is w' = 2i / sqrt(pi) - 2zw, and so w'' = -2w - 2zw'."""

    def at_centre(real: Any, imaginary: Any) -> Any:
        value = special.wofz(real + 1j * imaginary)
        return real, imaginary, value.real, value.imag

    known = piecewise_constant(at_centre, *np.broadcast_arrays(*map(lift, parts(z))))
    centre: Any = ComplexPair(known[0], known[1])
    value = ComplexPair(known[2], known[3])
    slope = 2j / np.sqrt(np.pi) - 2 * centre * value
    return value + (z - centre) * (slope - (z - centre) * (value + centre * slope))


def _norm(z: Any, ord: Any = None, axis: Any = None) -> Any:
    require(ord is None)
    return np.linalg.norm(np.abs(z), axis=axis)


LINEAR = (
    np.negative, np.positive, np.sum, np.mean, np.cumsum, np.diff, np.reshape, np.ravel, np.roll,
    np.transpose, np.flip, np.squeeze, np.diag, np.trace, np.tile, np.repeat, np.copy,
)  # fmt: skip
COMPLEX_RULES: dict[Any, Rule] = {
    **{function: partial(_linear, function) for function in LINEAR},
    **{f: partial(_joined, f) for f in (np.concatenate, np.stack, np.hstack, np.vstack)},
    **{f: partial(_bilinear, f) for f in (np.multiply, np.matmul, np.dot, np.outer, np.convolve)},
    np.add: lambda a, b: ComplexPair(*map(np.add, parts(a), parts(b))),
    np.subtract: lambda a, b: ComplexPair(*map(np.subtract, parts(a), parts(b))),
    np.divide: _divide,
    np.reciprocal: partial(_divide, 1.0),
    np.power: _power,
    np.square: lambda z: z * z,
    np.sqrt: lambda z: _power(z, 0.5),
    np.exp: _exp,
    np.log: _log,
    np.sin: lambda z: (_exp(1j * z) - _exp(-1j * z)) * -0.5j,
    np.cos: lambda z: (_exp(1j * z) + _exp(-1j * z)) / 2,
    np.sinh: lambda z: (_exp(z) - _exp(-z)) / 2,
    np.cosh: lambda z: (_exp(z) + _exp(-z)) / 2,
    np.tanh: lambda z: 1 - 2 / (_exp(2 * z) + 1),
    np.absolute: lambda z: np.hypot(*parts(z)),
    special.wofz: _faddeeva,
    np.angle: _angle,
    np.real: lambda z: parts(z)[0],
    np.imag: lambda z: parts(z)[1],
    np.conjugate: lambda z: ComplexPair(parts(z)[0], -parts(z)[1]),
    np.vdot: lambda a, b: np.sum(np.conjugate(np.ravel(a)) * np.ravel(b)),
    np.where: lambda c, a, b: ComplexPair(*map(partial(np.where, c), parts(a), parts(b))),
    np.linalg.solve: _solve,
    np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
    np.linalg.norm: _norm,
    np.iscomplexobj: lambda z: True,
    np.shape: lambda z: z.shape,
    np.ndim: lambda z: z.ndim,
}


def rule_for(function: Any) -> Rule | None:
    is_composed = function is np.polyval or getattr(function, "__module__", "") == "cmath"
    return (RULES if is_composed else COMPLEX_RULES).get(function)
