cimport cython

from .adjacency cimport EliminationTree, Graph


@cython.final
cdef class Supernodes:
    cdef int count, tallest, subtrees, spare
    cdef int[::1] first, parent, row, slot, update_start, top
    cdef int[:, ::1] updates, subtree
    cdef Py_ssize_t[::1] row_start
    cdef double[::1] cost

    cdef int[::1] _partition(self, EliminationTree tree, int size)
    cdef void _find_rows(self, Graph graph, EliminationTree tree, int[::1] owner)
    cdef void _list_updates(self, int[::1] owner)
    cdef void _split_tree(self, int size, double flops)

    cdef inline int width(self, int s) noexcept nogil:
        return self.first[s + 1] - self.first[s]

    cdef inline int height(self, int s) noexcept nogil:
        return <int>(self.row_start[s + 1] - self.row_start[s])
