from ..arrays cimport Csr


cdef class Factor:
    cdef Csr Q, border
    cdef int variables, size
    cdef readonly int positive
    cdef readonly double flops

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil
    cdef int solve(self, const double* rhs, double* out, int count) except -1 nogil
