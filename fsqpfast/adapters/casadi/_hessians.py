"""The Hessian of a CasADi expression, set up in a time that does not explode when it is dense."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ...derivatives.coloured import Groups, star_groups
from ...model import Array
from ...model.matrices import as_csr, most_hessian_entries, pattern_of
from ._buffers import Buffered, buffered_matrix

#: CasADi's colouring follows each walk of three edges in the pattern: n^4 of them if it is dense.
MOST_WALKS = 3e7
MOST_HESSIAN_NODES = 1e7  # of a Hessian's own graph, each of which takes about 100 bytes
SAMPLED_ROWS = 64  # as many as CasADi follows in one sweep
SAMPLED_COLOURS = 5


class HessianByProducts:
    """One product with a vector for each colour of the pattern. It is called like a `Buffered`."""

    def __init__(self, product: Buffered, structure: Any, groups: Groups | None = None) -> None:
        self._product, self._pattern = product, pattern_of(structure)
        self._groups = groups or star_groups(self._pattern)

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


def _by_colours(
    casadi: Any, gradient: Any, symbols: list[Any], structure: Any
) -> Callable[..., Any]:
    """On our own colouring. With each colour's zeros in an SX graph, all that they cancel drops
    out of it, where a product with any vector would run through the whole gradient."""
    x, pattern = symbols[1], pattern_of(structure)
    groups = star_groups(pattern)
    if isinstance(x, casadi.SX) and _graph_size(casadi, gradient, x, groups) <= MOST_HESSIAN_NODES:
        table = _products(casadi, gradient, x, groups, np.arange(groups.count))
        places = groups.rows + x.numel() * groups.colours[groups.columns].astype(int)
        layout = casadi.Sparsity(*structure.shape, pattern.start.tolist(), pattern.column.tolist())
        return buffered_matrix(casadi, symbols, casadi.SX(layout, table[places.tolist()]))
    seed = type(x).sym("seed", x.numel())
    product = casadi.densify(casadi.jtimes(gradient, x, seed))
    function = casadi.Function("fsqpfast", [*symbols, seed], [product])
    return HessianByProducts(Buffered(function), structure, groups)


def _products(casadi: Any, gradient: Any, x: Any, groups: Groups, colours: Array) -> Any:
    """The Hessian times each of these colours, side by side."""
    seeds = casadi.sparsify(casadi.DM(1.0 * (groups.colours[:, None] == colours)))
    return casadi.densify(casadi.jtimes(gradient, x, casadi.SX(seeds)))


def _graph_size(casadi: Any, gradient: Any, x: Any, groups: Groups) -> float:
    """The nodes that all colours would add to the gradient's, judged from some of them."""
    sample = np.unique(np.linspace(0, groups.count - 1, SAMPLED_COLOURS).astype(int))
    products = _products(casadi, gradient, x, groups, sample)
    sizes = [casadi.n_nodes(casadi.horzcat(gradient, products[:, :k])) for k in (1, sample.size)]
    # The first colour also brings the second derivatives that all share.
    return groups.count * ((sizes[1] - sizes[0]) / max(sample.size - 1, 1) + x.numel())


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
            return _by_colours(casadi, gradient, symbols, structure + structure.T)
    return buffered_matrix(casadi, symbols, casadi.jacobian(gradient, x, {"symmetric": True}))
