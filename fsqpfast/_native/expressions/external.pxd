cimport cython

from .libraries cimport COMPLAINT_ROOM, Failure
from .lists cimport List


cdef struct Site:
    int node, condition
    #: Where its real arguments begin among `arguments`, and how many they are.
    int first, count
    #: Where its numbers begin in the elements' store, or -1 if it is constant.
    Py_ssize_t place
    void* signature


@cython.final
cdef class Calls:
    cdef Site* at
    cdef int size
    cdef List arguments
    cdef int[::1] site_of
    cdef unsigned char[::1] is_fixed
    cdef double[::1] reals
    cdef dict signatures
    cdef void* complainer
    cdef char complaint[COMPLAINT_ROOM]

    cdef int add(self, int node, call, const unsigned char[::1] op,
                 const int[:, ::1] operands) except -1
    cdef Py_ssize_t lay_out(self, Py_ssize_t place, bint second_order) noexcept
    cdef Failure _run(self, Site* site, const double* values, double* result, double* slopes,
                      double* curvatures) noexcept nogil
    cdef double value(self, int node, const double* values) noexcept nogil
    cdef void differentiate(self, const double* values, double* store,
                            bint second_order) noexcept nogil
    cdef void weigh(self, double* store) noexcept nogil
    cdef object last_complaint(self)


# A site's numbers in the store are its weight in the Hessian, its slopes, the triangle of its
# curvatures times that weight, and the triangle itself.

cdef inline Py_ssize_t triangle(Py_ssize_t count) noexcept nogil:
    return count * (count + 1) // 2


cdef inline Py_ssize_t slopes_at(Site* site) noexcept nogil:
    return site.place + 1


cdef inline Py_ssize_t curvatures_at(Site* site) noexcept nogil:
    return site.place + 1 + site.count
