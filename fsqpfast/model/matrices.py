"""Users' matrices, in any form, as values on a pattern that only ever grows."""

from contextlib import suppress
from functools import cached_property, lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._kernels import Pattern, transposed
from .inputs import Array, Indices, real_array, require_indexable

SMALL = 2500  # entries up to which a dense matrix keeps its zeros
DENSE_SHARE = 0.3  # of non-zeros, from which indices cost more than the zeros do
_BLANK = vars(sparse.csr_array((1, 1)))


def most_hessian_entries(n: int) -> int:
    """Beyond them, one factorisation takes seconds, and an approximation serves better."""
    return max(2000**2, 100 * n)


def _full_pattern(rows: int, columns: int) -> Pattern:
    require_indexable(rows * columns, f"a dense {rows} by {columns} matrix")
    start = np.arange(rows + 1, dtype=np.intc) * np.intc(columns)
    return Pattern(columns, start, np.tile(np.arange(columns, dtype=np.intc), rows))


_small_full_pattern = lru_cache(maxsize=128)(_full_pattern)


def full_pattern(rows: int, columns: int) -> Pattern:
    return (_small_full_pattern if rows * columns <= SMALL else _full_pattern)(rows, columns)


def empty_pattern(rows: int, columns: int) -> Pattern:
    return Pattern(columns, np.zeros(rows + 1, np.intc), np.zeros(0, np.intc))


def diagonal_pattern(n: int) -> Pattern:
    return Pattern(n, np.arange(n + 1, dtype=np.intc), np.arange(n, dtype=np.intc))


def wider_pattern(pattern: Pattern) -> Pattern:
    """With one more column, which is empty."""
    return Pattern(pattern.columns + 1, pattern.start, pattern.column)


def widened(hessian: Any, added: int = 1) -> Any:
    """With so many more rows and columns of zeros."""
    n, size = hessian.shape[0], hessian.shape[0] + added
    if isinstance(hessian, LinearOperator):
        return LinearOperator(
            (size, size), lambda p: np.pad(hessian @ p[:n], (0, added)), dtype=float
        )
    if type(hessian) is np.ndarray:
        return np.pad(hessian, (0, added))
    start = np.pad(hessian.indptr, (0, added), "edge")
    return type(hessian)((hessian.data, hessian.indices, start), (size, size))


def is_full(pattern: Pattern) -> bool:
    return pattern.entries == pattern.rows * pattern.columns


def _compressed(matrix: Any) -> tuple[Indices, Indices, Array]:
    if matrix.indices.dtype != np.intc:
        require_indexable(max(matrix.indices.size, *matrix.shape), "a sparse matrix")
    return (
        np.ascontiguousarray(matrix.indptr, np.intc),
        np.ascontiguousarray(matrix.indices, np.intc),
        np.ascontiguousarray(matrix.data, float),
    )


def transpose(pattern: Pattern, values: Array | None = None) -> tuple[Pattern, Array]:
    data = np.zeros(pattern.entries) if values is None else values
    return transposed(pattern.columns, pattern.start, pattern.column, data)


def canonical(matrix: Any) -> tuple[Pattern, Array]:
    """The stored entries of a sparse matrix, or the non-zeros of a dense one."""
    form = getattr(matrix, "format", None)
    if form == "csc":
        return transposed(matrix.shape[0], *_compressed(matrix))
    rows = matrix if form == "csr" else sparse.csr_array(matrix)
    start, column, data = _compressed(rows)
    with suppress(ValueError):  # unless its columns are unsorted or repeated
        if data.size == column.size:
            return Pattern(rows.shape[1], start.copy(), column.copy()), data.copy()
    return transpose(*transposed(rows.shape[1], start, column, data))


def pattern_of(matrix: Any) -> Pattern:
    return canonical(matrix)[0]


def as_csr(pattern: Pattern, values: Array | None = None) -> Any:
    data = np.ones(pattern.entries) if values is None else values
    shape = (pattern.rows, pattern.columns)
    return sparse.csr_array((data, pattern.column, pattern.start), shape=shape)


class FixedPattern:
    """Makes matrices from their entries alone, where SciPy's checks would outlast an evaluation."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.shape = pattern, (pattern.rows, pattern.columns)
        self._is_full = is_full(pattern)

    @cached_property
    def _places(self) -> Any:
        """Where the entries lie in a small dense matrix. None if it is not small."""
        pattern = self.pattern
        if pattern.rows * pattern.columns > SMALL:
            return None
        return entry_rows(pattern) * np.intp(pattern.columns) + pattern.column

    def matrix(self, entries: Array) -> Any:
        """Dense if it is small or full."""
        if self._is_full:
            return entries.reshape(self.shape)
        if self._places is None:
            return self.sparse(entries)
        dense = np.zeros(self.shape)
        dense.put(self._places, entries)
        return dense

    def sparse(self, entries: Array) -> Any:
        matrix, pattern = object.__new__(sparse.csr_array), self.pattern
        vars(matrix).update(_BLANK, _shape=self.shape, data=entries)
        matrix.indices, matrix.indptr = pattern.column.copy(), pattern.start.copy()
        return matrix


class Rows(NamedTuple):
    """What `Assembler` reads of a CSR matrix, at a fraction of the cost of building one."""

    data: Array
    indices: Indices
    indptr: Indices
    shape: tuple[int, int]
    format: str = "csr"


def as_rows(pattern: Pattern, values: Array) -> Rows:
    return Rows(values, pattern.column, pattern.start, (pattern.rows, pattern.columns))


def entry_rows(pattern: Pattern) -> Indices:
    return np.repeat(np.arange(pattern.rows, dtype=np.intc), np.diff(pattern.start))


def stack_patterns(patterns: list[Pattern], columns: int) -> Pattern:
    if len(patterns) == 1:
        return patterns[0]
    if all(is_full(pattern) for pattern in patterns):
        return full_pattern(sum(pattern.rows for pattern in patterns), columns)
    require_indexable(sum(pattern.entries for pattern in patterns), "the Jacobian")
    starts, offset = [np.zeros(1, np.intc)], 0
    for pattern in patterns:
        starts.append(pattern.start[1:] + np.intc(offset))
        offset += pattern.entries
    return Pattern(columns, np.concatenate(starts), np.concatenate([p.column for p in patterns]))


def read_matrix(value: Any, shape: tuple[int, int], name: str) -> Any:
    """A private dense array or a CSR or CSC matrix of this shape, or the operator as it is."""
    if type(value) is np.ndarray or not (
        sparse.issparse(value) or isinstance(value, LinearOperator)
    ):
        value = real_array(value, name)
        if value.ndim < 2 and value.size == shape[0] * shape[1] and min(shape) <= 1:
            value = value.reshape(shape)
    elif sparse.issparse(value):
        if value.dtype.kind not in "fiub":
            raise ValueError(f"{name} must be real, not {value.dtype}")
        if value.ndim == 1 and shape[0] == 1:
            value = value.reshape(1, -1)
        if value.shape == shape and value.format not in ("csr", "csc"):
            value = value.tocsr()
    if value.shape != shape:
        raise ValueError(f"{name} has shape {value.shape}; expected {shape}")
    return value


def operator_as_csr(operator: Any, name: str) -> Any:
    """Read an operator by its rows or columns, whichever are fewer, one at a time."""
    rows, columns = operator.shape
    by_rows = rows < columns
    if by_rows:
        try:
            operator.rmatvec(np.zeros(rows))
        except NotImplementedError:
            by_rows = False
    product, count = (operator.rmatvec, rows) if by_rows else (operator.matvec, columns)
    lines = [
        sparse.csr_array(real_array(product(np.eye(1, count, k)[0]), name).reshape(1, -1))
        for k in range(count)
    ]
    stacked = sparse.vstack(lines, format="csr")
    return stacked if by_rows else stacked.T.tocsr()


class Assembler:
    """Sums matrices onto one pattern. A non-zero outside it makes a new, larger pattern."""

    def __init__(self, shape: tuple[int, int], symmetric: bool = False) -> None:
        self.shape, self.symmetric = shape, symmetric
        self.pattern: Pattern | None = None

    def assemble(self, matrices: list[Any]) -> tuple[Pattern, Array]:
        """Takes what `read_matrix` returns, operators apart."""
        if self.pattern is None and len(matrices) == 1 and type(matrices[0]) is not np.ndarray:
            first = canonical(matrices[0])
            if not self.symmetric or first[0].mirror_mean(first[1]):
                self.pattern = first[0]
                return first
        if self.pattern is None or (values := _sum_onto(self.pattern, matrices)) is None:
            self.pattern = self._covering(matrices)
            values = _sum_onto(self.pattern, matrices)
        assert values is not None
        return self.pattern, values

    def _covering(self, matrices: list[Any]) -> Pattern:
        size = self.shape[0] * self.shape[1]
        for matrix in matrices:
            if type(matrix) is np.ndarray and (
                size <= SMALL or np.count_nonzero(matrix) > DENSE_SHARE * size
            ):
                return full_pattern(*self.shape)
        parts = [pattern_of(matrix) for matrix in matrices]
        parts += [] if self.pattern is None else [self.pattern]
        require_indexable((1 + self.symmetric) * sum(p.entries for p in parts), "a sparse matrix")
        union = reduce(Pattern.union, parts)
        return union.union(transpose(union)[0]) if self.symmetric else union


def _sum_onto(pattern: Pattern, matrices: list[Any]) -> Array | None:
    if len(matrices) == 1 and type(matrices[0]) is np.ndarray and is_full(pattern):
        return matrices[0].ravel()
    values = np.zeros(pattern.entries)
    for matrix in matrices:
        if type(matrix) is np.ndarray:
            placed = pattern.add_dense(matrix, values)
        elif matrix.format == "csr":
            placed = pattern.add_sparse(*_compressed(matrix), values)
        else:
            own, entries = canonical(matrix)
            placed = pattern.add_sparse(own.start, own.column, entries, values)
        if not placed:
            return None
    return values
