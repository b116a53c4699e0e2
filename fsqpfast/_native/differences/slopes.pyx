"""A function's slopes from the feasible probes that a StencilSearch finds."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport NAN, fabs, isfinite

from ..arrays cimport expect
from ..views cimport at_least, exactly, head_of, vector, whole
from .formulas cimport maximum, slope_weights
from .stencils cimport Stencil, StencilSearch

cdef int PROBE_ATTEMPTS = 4  # a probe that meets NaN gives way to the next candidate


cdef struct Plan:
    Stencil stencil
    int rank  # of the stencil that the variable would try next


cdef struct Accuracy:
    double gain  # the factor from the noise in the values to the error in the slope
    double curvature  # the largest second derivative, or zero for a formula of first order


@cython.final
cdef class SlopeTable:
    """The transposed Jacobian of a function that returns a float or a vector.

    Call `fill` for each batch of variables, and then `finish`. Other variables' slopes are zero.
    """

    cdef StencilSearch search
    cdef object function, mapper, centre, slopes, gain, curvature
    cdef Py_ssize_t width
    cdef Plan* plans

    def __cinit__(self, StencilSearch search not None, function, mapper):
        cdef Py_ssize_t n = search.n
        self.search, self.function, self.mapper = search, function, mapper
        self.centre = function(search.x)
        self.width = 1 if isinstance(self.centre, float) else len(self.centre)
        self.slopes = vector(n * self.width, True)
        self.gain, self.curvature = vector(n, True), vector(n, True)
        self.plans = <Plan*>PyMem_Calloc(n, sizeof(Plan))
        if self.plans == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.plans)

    cdef Py_ssize_t _checked(self, Py_ssize_t i) except -1:
        if not 0 <= i < self.search.n:
            raise ValueError(f"variable {i} is out of range")
        return i

    def likely_probes(self, list variables not None):
        """Return the probes that these variables will try first. They have not been checked."""
        probes = []
        for i in variables:
            probes += self.search.likely_probes(self._checked(i))
        return probes

    def fill(self, list variables not None):
        """Find these variables' slopes. All their probes are checked before any is evaluated."""
        cdef Py_ssize_t i, k
        cdef double[::1] slopes = whole(self.slopes)
        cdef double[::1] gain = whole(self.gain), curvature = whole(self.curvature)
        cdef Accuracy accuracy
        cdef list pending = variables[:], probes, values, failed
        for _ in range(PROBE_ATTEMPTS):
            probes, failed = [], []
            for i in pending:
                self._checked(i)
                probes += self.search.next_probes(i, &self.plans[i].rank, &self.plans[i].stencil)
            values = self.function.many(probes, self.mapper)
            expect("the list of values", len(values), len(probes))
            for k, i in enumerate(pending):
                accuracy = self._differentiate(
                    self.plans[i].stencil, values, k * self.search.order, &slopes[i * self.width])
                gain[i], curvature[i] = accuracy.gain, accuracy.curvature
                if not all_finite(&slopes[i * self.width], self.width):
                    failed.append(i)
            if not failed:
                break
            pending = failed

    def finish(self):
        """Return the slopes, and each variable's factor from noise to error, and its curvature."""
        cdef Py_ssize_t i
        for i in range(self.search.n):
            if self.plans[i].stencil.bend != 0:
                self._take_out_bends()
                break
        return self.slopes.reshape(self.search.n, self.width), self.gain, self.curvature

    cdef int _take_out_bends(self) except -1:
        """Subtract the slope along the inward direction, which bent probes picked up."""
        cdef StencilSearch search = self.search
        cdef Stencil stencil
        cdef Py_ssize_t i, j
        cdef double bend
        along = vector(self.width, True)
        cdef double[::1] inward = whole(along), slopes = whole(self.slopes), gain = whole(self.gain)
        values = [self.function(probe) for probe in search.inward_probes(&stencil)]
        if values:
            self._differentiate(stencil, values, 0, &inward[0])
        for i in range(search.n):
            bend = self.plans[i].stencil.bend
            for j in range(self.width):
                slopes[i * self.width + j] -= bend * inward[j]
            gain[i] *= 1 + fabs(bend) * search.units[i] * search.shortening
        return 0

    cdef Accuracy _differentiate(self, Stencil stencil, list values, Py_ssize_t start,
                                 double* out) except *:
        """Write the slopes along one stencil, whose values are listed from `start` on."""
        cdef double a = stencil.first, b = stencil.second, to_a, to_b, weight_a, weight_b, top = 0
        cdef double[3] scalars
        cdef Py_ssize_t j
        cdef const double* centre = self._entries(self.centre, &scalars[0])
        cdef const double* at_a = self._entries(values[start], &scalars[1])
        if self.search.order == 1:
            for j in range(self.width):
                out[j] = (at_a[j] - centre[j]) / a
            return Accuracy(2 / fabs(a), 0)
        cdef const double* at_b = self._entries(values[start + 1], &scalars[2])
        weight_a, weight_b = slope_weights(a, b)
        for j in range(self.width):
            to_a, to_b = at_a[j] - centre[j], at_b[j] - centre[j]
            if not (isfinite(to_a) and isfinite(to_b)):
                break
            out[j] = weight_a * to_a + weight_b * to_b
            top = maximum(top, fabs(2 * (to_b / b - to_a / a) / (b - a)))
        else:
            return Accuracy(fabs(weight_a) + fabs(weight_b) + fabs(weight_a + weight_b), top)
        for j in range(self.width):
            out[j] = NAN
        return Accuracy(0, 0)

    cdef const double* _entries(self, value, double* scalar) except NULL:
        """Point to the entries of a function's value. A float is put into `scalar` for that."""
        if self.width == 1 and isinstance(value, float):
            scalar[0] = value
            return scalar
        return &exactly("the function's value", value, self.width)[0]


cdef bint all_finite(const double* values, Py_ssize_t count) noexcept:
    cdef Py_ssize_t j
    for j in range(count):
        if not isfinite(values[j]):
            return False
    return True


def visit_axes(function, list others, x, offsets_, admits):
    """At x plus each non-zero offset alone, call the `others`, and the function if `admits` allows
    that."""
    cdef Py_ssize_t n = at_least("x", x, 0).shape[0], i
    cdef const double[::1] offsets = exactly("offsets", offsets_, n)
    cdef double[::1] entries
    for i in range(n):
        if offsets[i] != 0:
            probe = head_of(x, n)
            entries = whole(probe)
            entries[i] += offsets[i]
            for other in others:
                other(probe)
            if admits(probe):
                function(probe)
