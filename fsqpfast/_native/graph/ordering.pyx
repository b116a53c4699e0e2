"""Choose the pivot order of a KKT matrix: little fill, and few pivots that are zero by design."""

from libc.math cimport sqrt

from ..arrays cimport integers
from .dissection cimport dissect
from .adjacency cimport EliminationTree, Graph
from .minimum_degree cimport ABSENT, minimum_degree

cdef double WORTH_DISSECTING = 2000  # flops a node, above which a second ordering pays for itself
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


cdef EliminationTree analyse(Graph graph, int variables, int rows):
    cdef int size = variables + rows
    cdef EliminationTree other, best
    best = EliminationTree(graph, fill_reducing_order(graph, size, False))
    if best.flops > WORTH_DISSECTING * graph.size:
        other = EliminationTree(graph, fill_reducing_order(graph, size, True))
        if other.flops < best.flops:
            best = other
    if rows:
        other = EliminationTree(graph, delay_rows(graph, best, variables, rows))
        if other.flops <= DELAY_COST * best.flops + 50.0 * graph.size:
            best = other
    return best
