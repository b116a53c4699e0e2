from libc.math cimport fabs, isinf

from .factor cimport Factor
from ..graph.adjacency cimport EliminationTree


cdef class SparseLdl(Factor):
    cdef int[::1] order, position
    cdef Py_ssize_t[::1] q_target, border_target, diagonal_target
    cdef double[::1] store, inverse, work
    cdef Py_ssize_t stored
    cdef double floor

    cdef Py_ssize_t locate(self, int row, int column) noexcept nogil
    cdef void map_entries(self, EliminationTree tree, Py_ssize_t stored)
    cdef void eliminate(self) noexcept nogil
    cdef void substitute(self) noexcept nogil

    cdef inline double accept_pivot(self, int k, double pivot) noexcept nogil:
        """Lift a tiny pivot to the floor, count its sign, and keep its inverse."""
        if isinf(pivot):
            self.inverse[k] = 0
            return 0
        if fabs(pivot) < self.floor:
            pivot = self.floor if self.order[k] < self.variables else -self.floor
        self.positive += pivot > 0
        self.inverse[k] = 1 / pivot
        return pivot
