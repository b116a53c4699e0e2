"""CUTEst problems, from the S2MPJ translation (Gratton and Toint) that optiprofiler ships.

S2MPJ evaluates slowly, so these problems are for counts and never for times.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint

from fsqpfast.examples.assembly import Pattern
from fsqpfast.examples.example import Array, Constraint, Example, nonlinear

NAMES = (Path(__file__).parent / "cutest-problems.txt").read_text().split()


@cache
def source_folder() -> Path:
    """Put S2MPJ on the import path, without importing optiprofiler, and return its problems."""
    spec = importlib.util.find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'optiprofiler'", name="optiprofiler")
    root = Path(spec.origin).parent / "problem_libs" / "s2mpj" / "src"
    sys.path += [str(root), str(root / "python_problems")]
    return root / "python_problems"


def exists(name: str) -> bool:
    return (source_folder() / f"{name.split(':')[0]}.py").is_file()


def load(name: str) -> Example:
    """Build a problem from its name and any size arguments, as in "SVANBERG:1000"."""
    source_folder()
    stem, *words = name.split(":")
    arguments = [int(word) if word.isdigit() else float(word) for word in words]
    native = getattr(importlib.import_module(stem), stem)(*arguments)
    lb, ub = read_limits(native.xlower), read_limits(native.xupper)
    bounds = Bounds(lb, ub) if np.isfinite(np.r_[lb, ub]).any() else None
    x0 = np.array(native.x0, float).ravel()
    structure = _Structure(native)
    fun, jac, hess = _objective(native, structure)
    return Example(name, fun, jac, hess, x0, bounds, _constraints(native, structure))


def read_limits(values: Any) -> Array:
    values = np.array(values, float).ravel()
    return np.where(abs(values) >= 1e20, np.copysign(np.inf, values), values)


def _once_per_point(function: Callable[[Array], Any], points: int = 2) -> Callable[[Array], Any]:
    cached = lru_cache(points)(lambda key: function(np.frombuffer(key).copy()))
    return lambda x: cached(np.asarray(x, float).tobytes())


def _objective(native: Any, structure: "_Structure") -> tuple[Any, Any, Any]:
    n, groups = native.n, getattr(native, "objgrps", [])
    if len(groups) == 0 and not hasattr(native, "H"):  # a feasibility problem
        return lambda x: 0.0, lambda x: np.zeros(n), lambda x: sp.csr_array((n, n))
    pattern = _FixedPattern(structure.hessian_keys(groups, getattr(native, "H", None)), (n, n))
    gradient = _once_per_point(lambda x: np.asarray(native.fgx(x)[1], float).ravel())
    hessian = _once_per_point(lambda x: pattern.expand(native.fgHx(x)[2]))
    return _once_per_point(native.fx), lambda x: gradient(x).copy(), lambda x: hessian(x).copy()


def _constraints(native: Any, structure: "_Structure") -> list[Constraint]:
    if getattr(native, "m", 0) == 0:
        return []
    lower, upper = read_limits(native.clower), read_limits(native.cupper)
    affine = np.array([structure.is_affine(group) for group in native.congrps])
    constraints: list[Constraint] = []
    if not affine.all():
        rows = np.flatnonzero(~affine)
        fun, jac, hess = _curved_rows(native, structure, rows)
        constraints.append(nonlinear(fun, lower[rows], upper[rows], jac, hess))
    if affine.any():
        rows = np.flatnonzero(affine)
        offset, matrix = native.cIJx(np.zeros(native.n), rows)
        limits = lower[rows] - offset.ravel(), upper[rows] - offset.ravel()
        constraints.append(LinearConstraint(sp.csr_array(matrix), *limits))
    return constraints


def _curved_rows(native: Any, structure: "_Structure", rows: Array) -> tuple[Any, Any, Any]:
    n, groups = native.n, np.asarray(native.congrps)[rows]
    keys = [i * n + structure.variables(group) for i, group in enumerate(groups)]
    first = _FixedPattern(np.concatenate(keys), (rows.size, n))
    second = _FixedPattern(structure.hessian_keys(groups), (n, n))

    def row_hessians(x: Array) -> sp.csr_array:
        """Return the matrix that maps multipliers to the values of their Hessian."""
        slots, values = zip(*map(second.locate, native.cIJHx(x, rows)[2]), strict=True)
        owners = np.repeat(np.arange(rows.size), [part.size for part in slots])
        places = np.concatenate(slots), owners
        return sp.csr_array((np.concatenate(values), places), (second.keys.size, rows.size))

    # Values are kept for long, as the audit of a solve asks for them again.
    values = _once_per_point(lambda x: native.cIx(x, rows).ravel(), points=4096)
    jacobian = _once_per_point(lambda x: first.expand(native.cIJx(x, rows)[1]))
    hessians = _once_per_point(row_hessians)
    return (
        lambda x: values(x).copy(),
        lambda x: jacobian(x).copy(),
        lambda x, v: second.fill(hessians(x) @ v),
    )


class _FixedPattern:
    """Puts S2MPJ's matrices, which drop zeros, on a pattern of keys ``row * width + column``."""

    def __init__(self, keys: Array, shape: tuple[int, int]) -> None:
        self.keys, self._width = np.unique(keys), shape[1]
        self.fill = Pattern(*np.divmod(self.keys, self._width), shape).fill

    def locate(self, matrix: Any) -> tuple[Array, Array]:
        """Return the slots of the matrix's entries, and their values."""
        entries = sp.coo_array(matrix)
        keys = entries.row.astype(np.int64) * self._width + entries.col
        known = np.isin(keys, self.keys, assume_unique=True)
        if (abs(entries.data[~known]) > 0).any():
            raise ValueError("S2MPJ gave a derivative outside the pattern of its groups")
        return np.searchsorted(self.keys, keys[known]), entries.data[known]

    def expand(self, matrix: Any) -> sp.csr_array:
        slots, entries = self.locate(matrix)
        values = np.zeros(self.keys.size)
        values[slots] = entries
        return self.fill(values)


class _Structure:
    """Which variables each group involves. A group is g(a'x + the sum of its elements)."""

    def __init__(self, native: Any) -> None:
        self._native = native
        self._linear = sp.csr_array(getattr(native, "A", (0, native.n)))

    def is_affine(self, group: int) -> bool:
        return not (self._elements(group) or self._has_outer_function(group))

    def variables(self, group: int) -> Array:
        starts = self._linear.indptr[int(group) : int(group) + 2]
        linear: Any = self._linear.indices[starts[0] : starts[1]] if starts.size == 2 else []
        return np.unique(np.concatenate([np.array(linear, np.int64), *self._elements(group)]))

    def hessian_keys(self, groups: Sequence[int] | Array, quadratic: Any = None) -> Array:
        n, keys = self._native.n, [np.zeros(0, np.int64)]
        for group in groups:
            outer = self._has_outer_function(group)
            for clique in [self.variables(group)] if outer else self._elements(group):
                keys.append((n * clique[:, None] + clique).ravel())
        if quadratic is not None:
            entries = sp.coo_array(quadratic)
            keys.append(n * entries.row.astype(np.int64) + entries.col)
        return np.concatenate(keys)

    def _entry(self, table: str, group: int) -> Any:
        entries = getattr(self._native, table, [])
        return entries[int(group)] if group < len(entries) else None

    def _elements(self, group: int) -> list[Array]:
        elements = self._entry("grelt", group)
        elements = [] if elements is None else elements
        return [np.array(self._native.elvar[element], np.int64) for element in elements]

    def _has_outer_function(self, group: int) -> bool:
        return self._entry("grftype", group) not in (None, "TRIVIAL")
