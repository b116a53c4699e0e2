"""The Hessian of a CasADi expression, set up in a time that does not explode when it is dense."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...derivatives.coloured import star_groups
from ...problem import Array
from ...problem.matrices import as_csr, pattern_of
from .._models.fixed_pattern import most_hessian_entries
from ._buffers import Buffered, buffered_matrix

#: CasADi's colouring follows each walk of three edges in the pattern: n^4 of them if it is dense.
MOST_WALKS = 3e7
SAMPLED_ROWS = 64  # as many as CasADi follows in one sweep


class HessianByProducts:
    """One product with a vector for each colour of the pattern. It is called like a `Buffered`."""

    def __init__(self, product: Buffered, structure: Any) -> None:
        self._product, self._pattern = product, pattern_of(structure)
        self._groups = star_groups(self._pattern)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._product, as_csr(self._pattern))

    def __call__(self, p: Array, *arguments: Array) -> Any:
        groups = self._groups
        seeds = (groups.colours == colour for colour in range(groups.count))
        table = np.array([self._product(p, *arguments, seed) for seed in seeds])
        return as_csr(self._pattern, groups.entries(table, np.ones(self._pattern.rows)))


def _is_too_large(casadi: Any, gradient: Any, x: Any) -> bool:
    """Judged from some rows, since finding the whole pattern would take as much memory."""
    n = x.numel()
    if n**2 <= (most := most_hessian_entries(n)):
        return False
    sample = np.random.default_rng(0).choice(n, SAMPLED_ROWS, replace=False)
    lengths = np.diff(casadi.jacobian_sparsity(gradient[sample.tolist()], x).T.colind())
    return bool(n * np.sort(lengths)[:-2].mean() > most)  # a few may be long


def hessian_of(casadi: Any, scalar: Any, symbols: list[Any]) -> Callable[..., Any] | None:
    """A function of `symbols`, of which the second is x. None if the Hessian is too large."""
    x = symbols[1]
    gradient = casadi.densify(casadi.gradient(scalar, x))
    if x.numel() ** 4 > MOST_WALKS:
        if _is_too_large(casadi, gradient, x):
            return None
        found = casadi.jacobian_sparsity(gradient, x)
        layout = found.row(), found.colind()
        structure = sparse.csr_array((np.ones(found.nnz()), *layout), found.shape)
        lengths = np.diff(structure.indptr).astype(float)
        if lengths @ (structure @ lengths) > MOST_WALKS + 100 * structure.nnz:
            seed = type(x).sym("seed", x.numel())
            product = casadi.densify(casadi.jtimes(gradient, x, seed))
            function = casadi.Function("fsqpfast", [*symbols, seed], [product])
            return HessianByProducts(Buffered(function), structure + structure.T)
    return buffered_matrix(casadi, symbols, casadi.jacobian(gradient, x, {"symmetric": True}))
