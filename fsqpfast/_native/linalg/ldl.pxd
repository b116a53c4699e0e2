from ..graph.adjacency cimport EliminationTree
from .factor cimport Factor


cdef class SparseLdl(Factor):
    cdef int[::1] order, position, entry_start, entry_source, entry_other
    cdef double[::1] pivot, inverse, work
    cdef double floor

    cdef void list_entries(self, EliminationTree tree, bint by_rows)
    cdef void eliminate(self) noexcept nogil
    cdef void substitute(self, int count) noexcept nogil

    cdef inline double entry_value(self, int p) noexcept nogil:
        cdef int source = self.entry_source[p]
        return (&self.Q.value[0] if source >= 0 else &self.border.value[0])[
            source if source >= 0 else ~source]
