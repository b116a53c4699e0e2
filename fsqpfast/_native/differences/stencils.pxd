cimport cython


cdef struct Stencil:
    # The probes are x + t (e + bend p), where e is a variable's axis and p leads inwards.
    # t is `first`, and for a formula of second order also `second`.
    double first, second, bend


@cython.final
cdef class StencilSearch:
    cdef readonly object x
    cdef Py_ssize_t n
    cdef int order
    cdef object guard, admits, arrays, room, inward
    cdef const double[::1] centre, lengths, units, down, up, direction
    cdef double inward_length, shortening

    cdef int _set_room(self, room) except -1
    cdef int _find_inward(self) except -1
    cdef bint _candidate(self, Py_ssize_t i, int rank, Stencil* stencil) except -1
    cdef object _probe(self, Py_ssize_t i, double t, double bend)
    cdef list _probes(self, Py_ssize_t i, Stencil stencil)
    cdef bint _admits_all(self, list probes) except -1
    cdef list likely_probes(self, Py_ssize_t i)
    cdef list next_probes(self, Py_ssize_t i, int* rank, Stencil* stencil)
    cdef list inward_probes(self, Stencil* stencil)
