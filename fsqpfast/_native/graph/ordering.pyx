"""Choose the pivot order of a KKT matrix: little fill, and few pivots that are zero by design."""

from libc.math cimport sqrt

from ..arrays cimport integers
from ..threads cimport available, share_out
from .dissection cimport dissect
from .adjacency cimport EliminationTree, Graph
from .minimum_degree cimport ABSENT, minimum_degree

from contextlib import suppress

import numpy as np

cdef double WORTH_DISSECTING = 2000  # flops a node, above which a second ordering pays for itself
cdef double WORTH_PARTITIONING = 4000  # flops a neighbour; METIS costs about 18,000
# Level sets that leave less than this share of minimum degree's flops have found a regular mesh,
# on which METIS does no better.
cdef double REGULAR_MESH = 0.6
cdef int WORTH_A_THREAD = 20_000  # nodes
cdef double DELAY_COST = 2  # the growth in flops that stable pivots are worth


cdef int[::1] fill_reducing_order(Graph graph, int low_rank_start, bint nested):
    """Dense nodes and the low-rank columns go last."""
    cdef int[::1] role = integers(graph.size), order = integers(graph.size)
    cdef int i, end = graph.size
    cdef double dense = max(40.0, 10 * sqrt(graph.size))
    for i in range(graph.size - 1, -1, -1):
        if i >= low_rank_start or graph.start[i + 1] - graph.start[i] > dense:
            end -= 1
            role[i], order[end] = ABSENT, i
    if nested:
        dissect(graph, role, order, end)
    minimum_degree(graph, role, order)
    return order


cdef class Candidates:
    """The trees of minimum degree and of nested dissection, each found when first asked for."""

    cdef Graph graph
    cdef int low_rank_start
    cdef dict trees

    def __init__(self, Graph graph, int low_rank_start):
        self.graph, self.low_rank_start, self.trees = graph, low_rank_start, {}

    cdef EliminationTree tree(self, bint nested):
        if nested not in self.trees:
            order = fill_reducing_order(self.graph, self.low_rank_start, nested)
            self.trees[nested] = EliminationTree(self.graph, order)
        return self.trees[nested]


cdef void find_candidate(void* candidates, int index, int thread) noexcept nogil:
    with gil:  # which the long loops release again
        with suppress(MemoryError):  # the caller will meet it too
            (<Candidates>candidates).tree(index)


cdef int[::1] delay_rows(Graph graph, EliminationTree tree, int variables, int rows):
    """Put each row behind a variable of its own, where one is left.

    A binding row has a zero on the diagonal until one of its variables has been eliminated.
    """
    cdef int[::1] order = integers(graph.size), partner = integers(graph.size, -1)
    cdef int k, i, j, p, best, placed = 0
    for k in range(graph.size):
        i, best = tree.order[k], -1
        if variables <= i < variables + rows:
            for p in range(graph.start[i], graph.start[i + 1]):
                j = graph.neighbour[p]
                if partner[j] < 0 and (best < 0 or tree.position[j] < tree.position[best]):
                    best = j
            if best >= 0:
                partner[best] = i
                if tree.position[best] > k:
                    continue
        order[placed] = i
        placed += 1
        if i < variables and partner[i] >= 0:
            order[placed] = partner[i]
            placed += 1
    return order


cdef int[::1] outside_order(Graph graph, partitioner):
    """The order that `partitioner(start, neighbour)` gives, if it gives one."""
    start = np.asarray(graph.start)[:graph.size + 1]
    order = partitioner(start, np.asarray(graph.neighbour)[:start[graph.size]])
    if order is not None and not np.array_equal(np.sort(order), np.arange(graph.size)):
        raise ValueError("the partitioner must give a permutation")
    return None if order is None else np.array(order, np.intc)


cdef EliminationTree analyse(Graph graph, int variables, int rows, partitioner):
    cdef int size = variables + rows
    cdef int[::1] order
    cdef EliminationTree other, best
    cdef Candidates candidates = Candidates(graph, size)
    if graph.size > WORTH_A_THREAD and available() > 1:  # the second may prove needless
        with nogil:
            share_out(find_candidate, <void*>candidates, 2, 2)
    best = candidates.tree(False)
    cdef double by_degree = best.flops
    if best.flops > WORTH_DISSECTING * graph.size:
        other = candidates.tree(True)
        if other.flops < best.flops:
            best = other
    if partitioner is not None and size == graph.size and best.flops > max(
            WORTH_PARTITIONING * graph.start[graph.size], REGULAR_MESH * by_degree):
        order = outside_order(graph, partitioner)
        other = best if order is None else EliminationTree(graph, order)
        if other.flops < best.flops:
            best = other
    if rows:
        other = EliminationTree(graph, delay_rows(graph, best, variables, rows))
        if other.flops <= DELAY_COST * best.flops + 50.0 * graph.size:
            best = other
    return best
