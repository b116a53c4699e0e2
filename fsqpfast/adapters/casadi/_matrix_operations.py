"""What each operation of an MX graph does to the nodes of its operands' stored entries."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.tracing.pasting import Collage
from ...model import Array, Indices

LEAST_PRODUCT = 1000  # entries, from which a dense constant matrix is not written out


class Constant(NamedTuple):
    """A large dense matrix, which gets nodes only if it is not just a factor of a product."""

    #: By rows.
    matrix: Array


def nodes_of(collage: Collage, entries: Indices | Constant) -> Indices:
    return collage.numbers(entries.matrix.T).ravel() if isinstance(entries, Constant) else entries


def constant(collage: Collage, node: Any) -> Indices | Constant:
    value = node.to_DM()
    if len(numbers := value.nonzeros()) >= LEAST_PRODUCT and value.is_dense():
        return Constant(np.reshape(numbers, value.shape, "F").copy("C"))
    return collage.numbers(numbers)


def _places(info: dict[str, Any]) -> Indices:
    """The entries that an operation picks or sets, where -1 stands for none."""

    def span(name: str) -> Indices:
        return np.arange(info[name]["start"], info[name]["stop"], info[name]["step"])

    if "nz" in info:
        return np.array(info["nz"], int)
    return span("slice") if "slice" in info else np.add.outer(span("outer"), span("inner")).ravel()


def _picked(casadi: Any, collage: Collage, node: Any, source: Indices) -> list[Indices]:
    info = node.info()
    if (span := info.get("slice")) and span["step"] > 0:
        return [source[span["start"] : span["stop"] : span["step"]]]
    places = _places(info)
    return [np.where(places < 0, 0, source[places] if source.size else 0)]


def _set(casadi: Any, collage: Collage, node: Any, old: Indices, new: Indices) -> list[Indices]:
    places, result = _places(info := node.info()), old.copy()
    places, new = places[places >= 0], new[places >= 0]
    if info["add"]:
        return [_gathered(collage, np.append(np.arange(old.size), places), np.append(old, new))]
    result[places] = new
    return [result]


def _gathered(collage: Collage, places: Indices, terms: Indices) -> Indices:
    """Add up the terms of each place. Every place must have one."""
    starts = np.append(0, np.bincount(places).cumsum())
    return collage.sums(terms[places.argsort(kind="stable")], starts)


def _same(casadi: Any, collage: Collage, node: Any, first: Indices, *_: Indices) -> list[Indices]:
    return [first]


def _joined(casadi: Any, collage: Collage, node: Any, *parts: Indices) -> list[Indices]:
    return [np.concatenate(parts)]


def _split(casadi: Any, collage: Collage, node: Any, whole: Indices) -> list[Indices]:
    ends = np.cumsum([node.get_output(i).nnz() for i in range(node.n_out())]).tolist()
    return [whole[start:end] for start, end in pairwise([0, *ends])]


def _repeated(casadi: Any, collage: Collage, node: Any, part: Indices) -> list[Indices]:
    return [np.resize(part, node.nnz())]


def _transposed(casadi: Any, collage: Collage, node: Any, entries: Indices) -> list[Indices]:
    return [entries[np.argsort(node.dep(0).sparsity().row(), kind="stable")]]


def projected(casadi: Any, entries: Indices, pattern: Any, onto: Any) -> Indices:
    """The entries of a matrix on another pattern. Node 0 is the number zero."""
    if pattern == onto:
        return entries
    return np.array(casadi.project(casadi.DM(pattern, entries.tolist()), onto).nonzeros(), np.intc)


def _projected(casadi: Any, collage: Collage, node: Any, entries: Indices) -> list[Indices]:
    return [projected(casadi, entries, node.dep(0).sparsity(), node.sparsity())]


def _dot(casadi: Any, collage: Collage, node: Any, a: Indices, b: Indices) -> list[Indices]:
    return [collage.sums(collage.apply(Op.MUL, a, b), [0, a.size])]


def product(
    collage: Collage, node: Any, z: Indices, x: Indices | Constant, y: Indices | Constant
) -> tuple[Indices, int]:
    """Z + XY on the pattern of Z, and the count of multiplications that became nodes."""
    (rows, inner), columns = node.dep(1).shape, node.size2()
    shapes = (x, rows * inner), (y, inner * columns), (z, rows * columns)
    if not all(isinstance(each, Constant) or 0 < each.size == size for each, size in shapes):
        return _sparse_product(collage, node, z, nodes_of(collage, x), nodes_of(collage, y))
    if isinstance(x, Constant) and rows > 1 < inner:
        right, count = nodes_of(collage, y).reshape(columns, inner), 0
        found = np.array([collage.product(x.matrix, column) for column in right])
    elif isinstance(y, Constant) and columns > 1 < inner:
        left, matrix, count = nodes_of(collage, x).reshape(inner, rows), y.matrix.T.copy(), 0
        found = np.array([collage.product(matrix, row) for row in left.T]).T
    else:
        _require_room(collage, count := rows * inner * columns)
        factors = nodes_of(collage, y).reshape(-1, inner), nodes_of(collage, x).reshape(inner, -1)
        found = collage.matrix_product(*factors)
    return collage.apply(Op.ADD, z, found.ravel()), count


def _sparse_product(
    collage: Collage, node: Any, z: Indices, x: Indices, y: Indices
) -> tuple[Indices, int]:
    """Each entry (k, j) of Y meets the entries of column k of X."""
    left, right, whole = node.dep(1).sparsity(), node.dep(2).sparsity(), node.sparsity()
    starts, inner = np.array(left.colind()), np.array(right.row(), int)
    counts = np.diff(starts)[inner]
    _require_room(collage, count := int(counts.sum()))
    in_y = np.arange(y.size).repeat(counts)
    in_x = np.arange(count) + (starts[inner + 1] - counts.cumsum()).repeat(counts)
    keys = np.array(left.row(), int)[in_x] + whole.size1() * np.array(right.get_col(), int)[in_y]
    stored = np.array([*whole.find(), whole.numel()])
    places = stored.searchsorted(keys)
    kept = stored[places] == keys
    terms = np.append(z, collage.apply(Op.MUL, x[in_x[kept]], y[in_y[kept]]))
    return _gathered(collage, np.append(np.arange(z.size), places[kept]), terms), count


def _require_room(collage: Collage, nodes: int) -> None:
    if nodes > collage.most - collage.size:
        raise MemoryError("the product is too large")


#: CasADi keeps a matrix by columns, and joins or splits only where that keeps each part whole.
RULES: dict[str, Callable[..., list[Indices]]] = {
    "RESHAPE SPARSITY_CAST LIFT ASSIGN": _same,
    "HORZCAT VERTCAT DIAGCAT": _joined,
    "HORZSPLIT VERTSPLIT DIAGSPLIT": _split,
    "HORZREPMAT": _repeated,
    "GETNONZEROS": _picked,
    "SETNONZEROS ADDNONZEROS": _set,
    "TRANSPOSE": _transposed,
    "PROJECT": _projected,
    "DOT": _dot,
}


@cache
def rules_of(casadi: Any) -> dict[int, Callable[..., list[Indices]]]:
    named = ((name, rule) for names, rule in RULES.items() for name in names.split())
    return {getattr(casadi, f"OP_{name}"): rule for name, rule in named}
