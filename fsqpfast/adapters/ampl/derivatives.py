"""The sparse Jacobian and Hessians of a tape's outputs, each on a pattern that is found once."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._native.graph.tape import NodeGradients, Tape
from ...problem.inputs import MOST_ENTRIES, Array
from ...problem.matrices import SMALL, as_csr, pattern_of
from .._models.fixed_pattern import most_hessian_entries

MOST_PRODUCTS = 1e9  # in one evaluation of a Hessian, which takes some seconds


def _as_given(matrix: Any) -> Any:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= SMALL else matrix


def _table(gradients: NodeGradients, entries: Array, n: int) -> Any:
    shape = gradients.start.size - 1, n
    return sparse.csr_array((entries, gradients.column, gradients.start), shape=shape)


class Jacobian:
    def __init__(self, tape: Tape) -> None:
        self._gradients = gradients = NodeGradients(tape, tape.outputs, MOST_ENTRIES)
        #: The Jacobian's layout, whose values are the places of its entries among the gradients'.
        self._places = _table(gradients, np.arange(gradients.column.size), tape.n)[gradients.rows]
        self._places.sort_indices()

    def sparse_at(self, x: Array) -> Any:
        places = self._places
        entries = self._gradients.entries(x)[places.data]
        layout = places.indices.copy(), places.indptr.copy()
        return sparse.csr_array((entries, *layout), places.shape)

    def __call__(self, x: Array) -> Any:
        return _as_given(self.sparse_at(x))


class Hessian:
    """Of a weighted sum of the outputs, as G'SG.

    S holds each operation's second derivatives in its operands, and G the operands' gradients.
    Unless it is `required`, a Hessian that is too large or too costly raises `MemoryError`.
    """

    def __init__(self, tape: Tape, required: bool) -> None:
        most = MOST_ENTRIES if required else min(most_hessian_entries(tape.n), MOST_ENTRIES)
        nodes, *sides = tape.couplings()
        operands = np.concatenate([tape.operands_of(nodes, side) for side in sides])
        self._tape, self._gradients = tape, NodeGradients(tape, operands, most + tape.size)
        left, right = self._gradients.rows.reshape(2, -1)
        lengths = np.diff(self._gradients.start).astype(float)
        products = lengths[left] @ lengths[right]
        if min(products, tape.n**2) > most or (products > MOST_PRODUCTS and not required):
            raise MemoryError("the Hessian is too large; choose hessian=lbfgs")
        order = np.argsort(left, kind="stable")
        self._nodes, self._b_count = nodes[order], (sides[0] + sides[1])[order]
        start = np.bincount(left + 1, minlength=lengths.size + 1).cumsum(dtype=np.intc)
        self._layout = right[order], start
        ones = np.ones(self._gradients.column.size, bool), np.ones(nodes.size, bool)
        self._pattern = pattern_of(self._product(*ones))

    def _product(self, gradients: Array, curvatures: Array) -> Any:
        table = _table(self._gradients, gradients, self._tape.n)
        middle = sparse.csr_array((curvatures, *self._layout), shape=(table.shape[0],) * 2)
        return table.T.tocsr() @ (middle @ table)

    def __call__(self, x: Array, weights: Array) -> Any:
        curvatures = self._tape.curvatures(x, weights, self._nodes, self._b_count)
        product = self._product(self._gradients.entries(x), curvatures)
        entries = np.zeros(self._pattern.entries)  # a product drops zeros that the pattern keeps
        layout = (np.asarray(part, np.intc) for part in (product.indptr, product.indices))
        self._pattern.add_sparse(*layout, product.data, entries)  # type: ignore[call-arg]
        return _as_given(as_csr(self._pattern, entries))
