"""Products, convolutions, polynomials, norms and distances."""

import string
import sys
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial import distance, distance_matrix

from ...model import Array
from ...model.matrices import DENSE_SHARE
from ..table import RULES, constant, ids_of, lift, local, optional_rule, require, rule, wrapped

LEAST_PRODUCT = 1000  # entries, from which a dense matrix is one node and not one for each entry


def _sparse_times(matrix: Any, operand: Any) -> Any:
    trace, matrix, columns = local.trace, sparse.csr_array(matrix), lift(operand)
    require(matrix.shape[1] == len(columns) and columns.ndim <= 2)
    sums = [
        trace.sums((column[matrix.indices] * matrix.data).ids, matrix.indptr)
        for column in (columns.T if columns.ndim == 2 else [columns])
    ]
    return wrapped(np.transpose(sums) if columns.ndim == 2 else sums[0])


def _dense_times(matrix: Array, operand: Any) -> Any:
    """A constant matrix times a vector or a matrix of stand-ins."""
    if np.count_nonzero(matrix) < DENSE_SHARE * matrix.size:
        return _sparse_times(matrix, operand)
    trace, ids = local.trace, ids_of(operand)
    require(matrix.shape[1] == len(ids))
    kept = trace.kept(matrix)
    if ids.ndim == 1:
        return wrapped(trace.product(kept, ids))
    return wrapped(np.transpose([trace.product(kept, column) for column in ids.T]))


def _large_matrix(item: Any) -> Array | None:
    shape = item.shape
    is_large = len(shape) == 2 and min(shape) > 1 and shape[0] * shape[1] >= LEAST_PRODUCT
    return constant(item) if is_large else None


@rule(np.matmul)
def matmul(a: Any, b: Any) -> Any:
    if sparse.issparse(a):
        return _sparse_times(a, b)
    if sparse.issparse(b):
        return _sparse_times(b.T, lift(a).T).T
    a, b = (lift(item) if isinstance(item, list | tuple) else item for item in (a, b))
    if (matrix := _large_matrix(a)) is not None and b.ndim <= 2:
        return _dense_times(matrix, b)
    if (matrix := _large_matrix(b)) is not None and a.ndim <= 2:
        return _dense_times(matrix.T, lift(a).T).T
    left, right = ids_of(a), ids_of(b)
    if left.ndim <= 2 and right.ndim <= 2:
        pair = left.reshape(-1, left.shape[-1]), right.reshape(len(right), -1)
        return wrapped(local.trace.matrix_product(*pair).reshape(left.shape[:-1] + right.shape[1:]))
    a, b = wrapped(left), wrapped(right)
    require(a.shape[-1] == b.shape[-min(b.ndim, 2)])
    if b.ndim > 1:
        a, b = (a if a.ndim == 1 else a[..., None, :]), b.swapaxes(-1, -2)
        b = b if a.ndim == 1 else b[..., None, :, :]
    return np.sum(a * b, -1)


optional_rule("scipy.sparse._base", "_spbase._matmul_dispatch", "_spbase._mul_dispatch")(matmul)
optional_rule("scipy.sparse._base", "_spbase.__matmul__", "_spbase.dot")(matmul)


@rule(np.dot)
def dot(a: Any, b: Any) -> Any:
    if not (np.ndim(a) and np.ndim(b)):
        return lift(a) * lift(b)
    return matmul(a, b) if np.ndim(b) <= 2 else tensordot(a, b, ([-1], [-2]))


@rule(np.tensordot)
def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    """Constants stay numbers, so that a large one needs no nodes."""
    a, b = (lift(item) if (fixed := constant(item)) is None else fixed for item in (a, b))
    left, right = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    left, right = np.atleast_1d(left).tolist(), np.atleast_1d(right).tolist()
    a = np.moveaxis(a, left, range(a.ndim - len(left), a.ndim))
    b = np.moveaxis(b, right, range(len(right)))
    outer, inner = a.shape[: a.ndim - len(left)], int(np.prod(b.shape[: len(right)]))
    return matmul(a.reshape(-1, inner), b.reshape(inner, -1)).reshape(outer + b.shape[len(right) :])


def _subscripts(text: str, operands: tuple[Any, ...]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with letters in place of an ellipsis."""
    given, arrow, wanted = text.replace(" ", "").partition("->")
    spare, terms, most = [c for c in string.ascii_letters if c not in text], [], 0
    for term, operand in zip(given.split(","), operands, strict=True):
        most = max(most, hidden := np.ndim(operand) - len(term.replace("...", "")))
        terms.append(term.replace("...", "".join(spare[:hidden][::-1])))
    if not arrow:
        wanted = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    return terms, wanted.replace("...", "".join(spare[:most][::-1]))


def _arranged(operand: Any, own: str, order: str) -> Any:
    """The operand with an axis for each letter of the order."""
    ids = np.einsum(f"{own}->{''.join(c for c in order if c in own)}", ids_of(operand))
    return wrapped(ids[tuple(slice(None) if c in own else None for c in order)])


@rule(np.einsum)
def einsum(text: str, *operands: Any, optimize: Any = False) -> Any:
    """Contract the operands from the left, two at a time."""
    terms, wanted = _subscripts(text, operands)
    result, own = operands[0], terms[0]
    for k, (operand, term) in enumerate(zip(operands[1:], terms[1:], strict=True), 2):
        needed, both = wanted + "".join(terms[k:]), own + term
        kept = "".join(c for c in dict.fromkeys(both) if c in needed)
        summed = [c for c in dict.fromkeys(both) if c not in needed]
        if len(both) == len(kept) + 2 * len(summed) and all(c in own and c in term for c in summed):
            axes = [own.index(c) for c in summed], [term.index(c) for c in summed]
            result = (
                tensordot(result, operand, axes) if summed else np.multiply.outer(result, operand)
            )
        else:
            order = kept + "".join(summed)
            result = _arranged(result, own, order) * _arranged(operand, term, order)
            result = np.sum(result, tuple(range(len(kept), len(order))))
        own = kept
    order = wanted + "".join(c for c in dict.fromkeys(own) if c not in wanted)
    return np.sum(_arranged(result, own, order), tuple(range(len(wanted), len(order))))


@rule(np.kron)
def kron(a: Any, b: Any) -> Any:
    left, right = ids_of(a), ids_of(b)
    return wrapped(np.kron(left, np.ones_like(right))) * wrapped(np.kron(np.ones_like(left), right))


@rule(np.cross)
def cross(a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    require(a.shape[-1] == b.shape[-1] == 3)
    return np.roll(a * np.roll(b, -1, -1) - np.roll(a, -1, -1) * b, -1, -1)


@rule(np.convolve)
def convolve(a: Any, v: Any, mode: str = "full") -> Any:
    short, long = sorted((np.atleast_1d(lift(a)), np.atleast_1d(lift(v))), key=len)
    extra = len(short) - 1
    padding: Any = {"full": (extra, extra), "same": (extra - extra // 2, extra // 2), "valid": 0}[
        mode
    ]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(long, padding), len(short))
    return np.sum(windows * short[::-1], -1)


@optional_rule("scipy.signal", "convolve", "fftconvolve")
def signal_convolve(in1: Any, in2: Any, mode: str = "full", method: str = "auto") -> Any:
    require(np.ndim(in1) == 1 and len(in1) >= len(in2))
    return convolve(in1, in2, mode)


@rule(np.correlate)
def correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    require(len(a) >= len(v))
    return convolve(a, lift(v)[::-1], mode)


@rule(np.polyval)
def polyval(p: Any, x: Any) -> Any:
    x = lift(x) if isinstance(x, list | tuple) else x
    return reduce(lambda total, c: total * x + c, p, np.zeros(np.shape(x)))


optional_rule("numpy", "poly1d.__call__")(lambda self, x: polyval(self.coeffs, x))


@optional_rule("numpy.polynomial", "Polynomial.__call__")
def polynomial(self: Any, x: Any) -> Any:
    offset, scale = self.mapparms()
    return polyval(self.coef[::-1], offset + scale * lift(x))


@rule(np.vander)
def vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    return lift(x)[:, None] ** np.arange(len(x) if N is None else N)[:: 1 if increasing else -1]


def _linear_in(place: int, path: str, *arguments: Any, **more: Any) -> Any:
    """For a function that is linear in one vector: its matrix is what it makes of the unit ones."""
    module, _, name = path.rpartition(".")
    function, vector = getattr(sys.modules[module], name), lift(arguments[place])
    before, after = arguments[:place], arguments[place + 1 :]
    require(vector.ndim == 1 and local.trace.is_constant([before, after, list(more.values())]))
    require(local.trace.require_room(vector.size**2))
    columns = np.array([function(*before, unit, *after, **more) for unit in np.eye(vector.size)])
    return matmul(columns.T, vector)


for _path, _place in {
    "numpy.polyfit": 1, "scipy.integrate.simpson": 0, "scipy.signal.lfilter": 2,
    "scipy.signal.savgol_filter": 0, "scipy.ndimage.gaussian_filter1d": 0,
}.items():  # fmt: skip
    optional_rule(*_path.rsplit(".", 1))(partial(_linear_in, _place, _path))


@rule(np.linalg.matrix_power)
def matrix_power(a: Any, n: int) -> Any:
    base = lift(a) if n >= 0 else np.linalg.inv(lift(a))
    return reduce(matmul, [base] * abs(n), np.eye(len(base)))


@rule(np.linalg.norm, linalg.norm)
def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, is_matrix = lift(x), np.ndim(x) > 1 and not isinstance(axis, int)
    if ord in (None, "fro") or (ord == 2 and not is_matrix):
        return np.sqrt(np.sum(x**2, axis, keepdims=keepdims))
    if is_matrix:
        require(ord in (1, 2, np.inf) and axis is None and not keepdims)
        if ord == 2:
            return np.sqrt(np.linalg.eigvalsh(x.T @ x)[-1])
        return np.max(np.sum(abs(x), int(ord != 1)))
    if abs(ord) == np.inf:
        return (np.max if ord > 0 else np.min)(abs(x), axis, keepdims=keepdims)
    return np.sum(abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _distances(gaps: Any, metric: str, p: float = 2) -> Any:
    if metric == "sqeuclidean":
        return np.sum(gaps**2, -1)
    return norm(
        gaps, {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf, "minkowski": p}[metric], -1
    )


@rule(distance.cdist)
def cdist(XA: Any, XB: Any, metric: str = "euclidean", **more: Any) -> Any:
    return _distances(lift(XA)[:, None] - lift(XB), metric, **more)


@rule(distance.pdist)
def pdist(X: Any, metric: str = "euclidean", **more: Any) -> Any:
    first, second = np.triu_indices(len(X), 1)
    return _distances(lift(X)[first] - lift(X)[second], metric, **more)


RULES.update({
    np.inner: lambda a, b: tensordot(a, b, ([-1], [-1])) if np.ndim(a) * np.ndim(b) else dot(a, b),
    np.vdot: lambda a, b: dot(lift(a).ravel(), lift(b).ravel()),
    np.outer: lambda a, b: lift(a).reshape(-1, 1) * lift(b).ravel(),
    np.trace: lambda a, *rest, **more: np.sum(np.diagonal(lift(a), *rest, **more), -1),
    np.linalg.multi_dot: lambda arrays: reduce(dot, arrays),
    np.polynomial.polynomial.polyval: lambda x, c: polyval(lift(c)[::-1], x),
    distance_matrix: lambda x, y, p=2: cdist(x, y, "minkowski", p=p),
    distance.cosine: lambda u, v: 1 - dot(u, v) / (norm(u) * norm(v)),
    distance.euclidean: lambda u, v: _distances(lift(u) - v, "euclidean"),
    distance.sqeuclidean: lambda u, v: _distances(lift(u) - v, "sqeuclidean"),
    distance.squareform: lambda X: wrapped(distance.squareform(ids_of(X), checks=False)),
    linalg.block_diag: lambda *blocks: wrapped(linalg.block_diag(*map(ids_of, blocks))),
    linalg.toeplitz: lambda *sides: wrapped(linalg.toeplitz(*map(ids_of, sides))),
})  # fmt: skip
