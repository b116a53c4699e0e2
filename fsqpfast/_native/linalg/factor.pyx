"""The interface of every factorisation, and the one that calls back into Python."""

import numpy as np

from ..arrays cimport Csr


cdef class Factor:
    """Factors [Q B'; B 0] + diag(diagonal), with values read afresh from Q and B each time.

    An infinite diagonal entry masks its node: it leaves the matrix, and solves give it zero.
    Pivots smaller than `floor` may be perturbed. `positive` counts the positive pivots, or is
    -1 if the factorisation broke down. `solve` takes one or two right-hand sides, end to end.
    """

    def __init__(self, Csr Q, Csr border):
        self.Q, self.border = Q, border
        self.variables, self.size = Q.rows, Q.rows + border.rows

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int solve(self, const double* rhs, double* out, int count) except -1 nogil:
        with gil:
            raise NotImplementedError


cdef class ExternalFactor(Factor):
    """Delegates to an object with `factor(Q values, B values, diagonal, floor)` and `solve`."""

    cdef object backend

    def __init__(self, Csr Q, Csr border, backend):
        Factor.__init__(self, Q, border)
        self.backend, self.flops = backend, backend.flops

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil:
        with gil:
            self.positive = self.backend.factor(
                np.asarray(self.Q.value[:self.Q.entries]),
                np.asarray(self.border.value[:self.border.entries]),
                np.asarray(diagonal[:self.size]),
                floor,
            )
        return 0

    cdef int solve(self, const double* rhs, double* out, int count) except -1 nogil:
        with gil:
            given = np.asarray(<double[:count, :self.size]><double*>rhs)
            np.asarray(<double[:count, :self.size]>out)[:] = [*map(self.backend.solve, given)]
        return 0
