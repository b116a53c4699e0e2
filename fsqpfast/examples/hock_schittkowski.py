"""The twelve problems of Hock and Schittkowski's collection that Lawrence and Tits solve.

All have feasible starts and no equalities. They come with first derivatives only.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import inf
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .example import Array, Constraint, Example

Function = Callable[[Array], Any]


def _example(
    number: int,
    objective: tuple[Function, Function],
    rows: tuple[Function, Function],
    x0: Sequence[float],
    best: float,
    bounds: tuple[Any, Any] | None = None,
    row_limit: Any = inf,
    linear: Sequence[Constraint] = (),
) -> Example:
    """Assemble min f(x) with 0 <= c(x) <= row_limit from functions that may return lists."""
    (f, gradient), (c, jacobian) = objective, rows
    nonlinear = NonlinearConstraint(
        lambda x: np.array(c(x)), 0, row_limit, jac=lambda x: np.array(jacobian(x), float)
    )
    return Example(
        f"hs{number}",
        f,
        lambda x: np.array(gradient(x), float),
        None,
        np.array(x0, float),
        Bounds(*(np.full(len(x0), side, float) for side in bounds)) if bounds else None,
        [nonlinear, *linear],
        best,
    )


def hs12() -> Example:
    objective = (
        lambda x: x[0] ** 2 / 2 + x[1] ** 2 - x[0] * x[1] - 7 * x[0] - 7 * x[1],
        lambda x: [x[0] - x[1] - 7, 2 * x[1] - x[0] - 7],
    )
    rows = (lambda x: [25 - 4 * x[0] ** 2 - x[1] ** 2], lambda x: [[-8 * x[0], -2 * x[1]]])
    return _example(12, objective, rows, [0, 0], -30)


def hs29() -> Example:
    objective = (
        lambda x: -x[0] * x[1] * x[2],
        lambda x: [-x[1] * x[2], -x[0] * x[2], -x[0] * x[1]],
    )
    axes = np.array([1.0, 2, 4])
    rows = (lambda x: [48 - axes @ (x * x)], lambda x: [-2 * axes * x])
    return _example(29, objective, rows, [1, 1, 1], -16 * 2**0.5)


def hs30() -> Example:
    objective = (lambda x: x @ x, lambda x: 2 * x)
    rows = (lambda x: [x[0] ** 2 + x[1] ** 2 - 1], lambda x: [[2 * x[0], 2 * x[1], 0]])
    return _example(30, objective, rows, [1, 1, 1], 1, ([1, -10, -10], 10))


def hs31() -> Example:
    weights = np.array([9.0, 1, 9])
    objective = (lambda x: weights @ (x * x), lambda x: 2 * weights * x)
    rows = (lambda x: [x[0] * x[1] - 1], lambda x: [[x[1], x[0], 0]])
    return _example(31, objective, rows, [1, 1, 1], 6, ([-10, 1, -10], [10, 10, 1]))


def hs33() -> Example:
    """Methods that keep x[1] = 0, as it starts, stop at a stationary point with value -4."""
    objective = (
        lambda x: (x[0] - 1) * (x[0] - 2) * (x[0] - 3) + x[2],
        lambda x: [3 * x[0] ** 2 - 12 * x[0] + 11, 0, 1],
    )
    cone = np.array([-1.0, -1, 1])
    rows = (lambda x: [cone @ (x * x), x @ x - 4], lambda x: [2 * cone * x, 2 * x])
    return _example(33, objective, rows, [0, 0, 3], 2**0.5 - 6, (0, [inf, inf, 5]))


def _exponential_tower(number: int, cost: Array, best: float) -> Example:
    rows = (
        lambda x: x[1:] - np.exp(x[:2]),
        lambda x: [[-np.exp(x[0]), 1, 0], [0, -np.exp(x[1]), 1]],
    )
    objective = (lambda x: cost @ x, lambda x: cost)
    return _example(number, objective, rows, [0, 1.05, 2.9], best, (0, [100, 100, 10]))


def hs34() -> Example:
    return _exponential_tower(34, np.array([-1.0, 0, 0]), -np.log(np.log(10)))


def hs66() -> Example:
    return _exponential_tower(66, np.array([-0.8, 0, 0.2]), 0.5181632741)


def hs43() -> Example:
    weights, cost = np.array([1.0, 1, 2, 1]), np.array([-5.0, -5, -21, 7])
    squares = np.array([[1.0, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
    linear = np.array([[1.0, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    limits = np.array([8.0, 10, 5])
    objective = (lambda x: (weights * x + cost) @ x, lambda x: 2 * weights * x + cost)
    rows = (lambda x: limits - (squares * x + linear) @ x, lambda x: -2 * squares * x - linear)
    return _example(43, objective, rows, [0, 0, 0, 0], -44)


def hs84() -> Example:
    # Each function is x[0] (a[0] + a[1:] . x[1:]), for one row a of this table.
    table = np.array(
        [
            [-8720288.849, 150512.5253, -156.6950325, 476470.3222, 729482.8271],
            [-145421.402, 2931.1506, -40.427932, 5106.192, 15711.36],
            [-155011.1084, 4360.53352, 12.9492344, 10236.884, 13176.786],
            [-326669.5104, 7390.68412, -27.8986976, 16643.076, 30988.146],
        ]
    )

    def factor(a: Array, x: Array) -> Array:
        return a[..., 0] + a[..., 1:] @ x[1:]

    def slopes(a: Array, x: Array) -> Array:
        result = x[0] * a
        result[..., 0] = factor(a, x)
        return result

    objective = (lambda x: 24345 - x[0] * factor(table[0], x), lambda x: -slopes(table[0], x))
    rows = (lambda x: x[0] * factor(table[1:], x), lambda x: slopes(table[1:], x))
    bounds = ([0, 1.2, 20, 9, 6.5], [1000, 2.4, 60, 9.3, 7])
    limits = np.array([294000.0, 294000, 277200])
    return _example(84, objective, rows, [2.52, 2, 37.5, 9.25, 6.8], -5280335.133, bounds, limits)


def hs93() -> Example:
    def form(x: Array, p: float, q: float, r: float, s: float) -> float:
        a, b, c, d, e, f = x.tolist()
        return (p + q * e * e) * a * d * (a + b + c) + (r + s * f * f) * b * c * (a + 1.57 * b + d)

    def form_slopes(x: Array, p: float, q: float, r: float, s: float) -> list[float]:
        a, b, c, d, e, f = x.tolist()
        u, v, first, second = p + q * e * e, r + s * f * f, a + b + c, a + 1.57 * b + d
        return [
            u * d * (first + a) + v * b * c,
            u * a * d + v * c * (second + 1.57 * b),
            u * a * d + v * b * second,
            u * a * first + v * b * c,
            2 * q * e * a * d * first,
            2 * s * f * b * c * second,
        ]

    cost, loss = (0.0204, 0.0607, 0.0187, 0.0437), (0, -0.00062, 0, -0.00058)
    own = np.eye(6, dtype=bool)
    objective = (lambda x: form(x, *cost), lambda x: form_slopes(x, *cost))
    rows = (
        lambda x: [0.001 * x.prod() - 2.07, 1 + form(x, *loss)],
        lambda x: [0.001 * np.where(own, 1, x).prod(axis=1), form_slopes(x, *loss)],
    )
    x0 = [5.54, 4.4, 12.02, 11.82, 0.702, 0.852]
    return _example(93, objective, rows, x0, 135.075961, (0, inf))


def hs113() -> Example:
    weights = np.array([1.0, 1, 1, 4, 1, 2, 5, 7, 2, 1])
    centre = np.array([7.0, 8, 10, 5, 3, 1, 0, 11, 10, 7])

    def gradient(x: Array) -> Array:
        result = 2 * weights * (x - centre)
        result[:2] += x[1::-1]
        return result

    def values(x: Array) -> list[float]:
        a, b, c, d, e, f, _, _, i, j = x.tolist()
        return [
            120 - 3 * (a - 2) ** 2 - 4 * (b - 3) ** 2 - 2 * c * c + 7 * d,
            40 - 5 * a * a - 8 * b - (c - 6) ** 2 + 2 * d,
            30 - (a - 8) ** 2 / 2 - 2 * (b - 4) ** 2 - 3 * e * e + f,
            -a * a - 2 * (b - 2) ** 2 + 2 * a * b - 14 * e + 6 * f,
            3 * a - 6 * b - 12 * (i - 8) ** 2 + 7 * j,
        ]

    def jacobian(x: Array) -> list[list[float]]:
        a, b, c, _, e, _, _, _, i, _ = x.tolist()
        return [
            [12 - 6 * a, 24 - 8 * b, -4 * c, 7, 0, 0, 0, 0, 0, 0],
            [-10 * a, -8, 12 - 2 * c, 2, 0, 0, 0, 0, 0, 0],
            [8 - a, 16 - 4 * b, 0, 0, -6 * e, 1, 0, 0, 0, 0],
            [2 * (b - a), 2 * a - 4 * b + 8, 0, 0, -14, 6, 0, 0, 0, 0],
            [3, -6, 0, 0, 0, 0, 0, 0, 192 - 24 * i, 7],
        ]

    matrix = np.array(
        [
            [-4.0, -5, 0, 0, 0, 0, 3, -9, 0, 0],
            [-10, 8, 0, 0, 0, 0, 17, -2, 0, 0],
            [8, -2, 0, 0, 0, 0, 0, 0, -5, 2],
        ]
    )
    objective = (lambda x: weights @ (x - centre) ** 2 + x[0] * x[1] - 68, gradient)
    linear = [LinearConstraint(matrix, np.array([-105.0, 0, -12]), inf)]
    x0 = [2, 3, 5, 5, 1, 2, 7, 3, 6, 10]
    return _example(113, objective, (values, jacobian), x0, 24.3062091, linear=linear)


def hs117() -> Example:
    a = np.array(
        [
            [-16, 0, -3.5, 0, 0, 2, -1, -1, 1, 1],
            [2, -2, 0, -2, -9, 0, -1, -2, 2, 1],
            [0, 0, 2, 0, -2, -4, -1, -3, 3, 1],
            [1, 4, 0, -4, 1, 0, -1, -2, 4, 1],
            [0, 2, 0, -1, -2.8, 0, -1, -1, 5, 1],
        ]
    )
    b = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
    c = np.array(
        [
            [30.0, -20, -10, 32, -10],
            [-20, 39, -6, -31, 32],
            [-10, -6, 10, -6, -10],
            [32, -31, -6, 39, -20],
            [-10, 32, -10, -20, 30],
        ]
    )
    d, e = np.array([4.0, 8, 10, 6, 2]), np.array([-15.0, -27, -36, -18, -12])
    objective = (
        lambda x: x[10:] @ c @ x[10:] + 2 * d @ x[10:] ** 3 - b @ x[:10],
        lambda x: np.concatenate([-b, 2 * c @ x[10:] + 6 * d * x[10:] ** 2]),
    )
    rows = (
        lambda x: 2 * c @ x[10:] + 3 * d * x[10:] ** 2 + e - a @ x[:10],
        lambda x: np.hstack([-a, 2 * c + np.diag(6 * d * x[10:])]),
    )
    x0 = [0.001] * 6 + [60] + [0.001] * 8
    return _example(117, objective, rows, x0, 32.34867897, (0, inf))
