"""The singular values of a dense Jacobian whose columns are scaled, by way of its QR factors."""

cimport cython
from scipy.linalg.cython_lapack cimport dgeqrf, dgesdd

from ..views cimport exactly, vector, whole

import numpy as np


@cython.final
cdef class Spectrum:
    """It has the room for J D^-1 = U diag(s) V', where J is m by n."""

    cdef int m, n, height, room
    cdef double[::1] stacked, top, left, reflectors, work
    cdef int[::1] integer_work

    def __init__(self, int m, int n):
        self.m, self.n, self.height, self.room = m, n, max(m, n), 5 * n * n + 80 * (n + 1)
        self.stacked = np.empty(<Py_ssize_t>self.height * (n + 1))
        self.top, self.left = np.empty(n * n), np.empty(n * n)
        self.reflectors, self.work = np.empty(n + 1), np.empty(self.room)
        self.integer_work = np.empty(8 * n, np.intc)

    def of(self, entries_, scales_, residuals_):
        """From J by rows, D and r, return s, the rows of V' D^-1 and of V' D, and U'r."""
        cdef int n = self.n, wide = n + 1, info = 0
        cdef Py_ssize_t m = self.m, height = self.height, i, j
        cdef const double[::1] entries = exactly("entries", entries_, m * n)
        cdef const double[::1] scales = exactly("scales", scales_, n)
        cdef const double[::1] residuals = exactly("residuals", residuals_, m)
        values, parts, basis, cobasis = vector(n), vector(n, True), vector(n * n), vector(n * n)
        cdef double[::1] s = whole(values), along = whole(parts)
        cdef double[::1] right = whole(basis), scaled = whole(cobasis)
        with nogil:
            self.stacked[:] = 0
            for i in range(m):
                for j in range(n):
                    self.stacked[j * height + i] = entries[i * n + j] / scales[j]
                self.stacked[n * height + i] = residuals[i]
            dgeqrf(&self.height, &wide, &self.stacked[0], &self.height, &self.reflectors[0],
                   &self.work[0], &self.room, &info)
            # LAPACK reads R by rows as R', whose left vectors are then the rows of V'.
            for i in range(n):
                for j in range(n):
                    self.top[i * n + j] = self.stacked[j * height + i] if j >= i else 0
            dgesdd("A", &n, &n, &self.top[0], &n, &s[0], &right[0], &n, &self.left[0], &n,
                   &self.work[0], &self.room, &self.integer_work[0], &info)
            for i in range(n):
                for j in range(n):
                    along[j] += self.left[i * n + j] * self.stacked[n * height + i]
                    scaled[i * n + j] = right[i * n + j] * scales[j]
                    right[i * n + j] /= scales[j]
        if info:
            raise np.linalg.LinAlgError("the Jacobian's singular values did not converge")
        return values, basis.reshape(n, n), cobasis.reshape(n, n), parts
