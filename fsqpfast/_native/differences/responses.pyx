"""The changes in a sum of gradients from which a Hessian is recovered."""

cimport cython

from ..arrays cimport expect
from ..views cimport at_least, exactly, vector, whole

from .lengths import clipped_sum


@cython.final
cdef class Response:
    """The change in a sum of gradients that a step from `base` causes.

    A term is a pair. It holds a gradient function and its value at the base, and is then
    differenced at a probe within the bounds. Or it holds a product with a Hessian and None.
    """

    cdef list terms
    cdef object base, bounds
    cdef Py_ssize_t n

    def __init__(self, list terms not None, base, bounds):
        self.terms, self.base, self.bounds = terms, base, bounds
        self.n = at_least("base", base, 0).shape[0]

    def __call__(self, step):
        total = vector(self.n, True)
        self._add(step, whole(total), 0)
        return total

    def table(self, steps_, const int[::1] colours not None, int count):
        """Return a table whose row c is the response to the steps of the variables of colour c."""
        cdef const double[::1] steps = exactly("steps", steps_, self.n)
        expect("colours", colours.shape[0], self.n)
        result = vector(count * self.n, True)
        cdef double[::1] entries
        cdef Py_ssize_t colour, i
        for colour in range(count):
            step = vector(self.n)
            entries = whole(step)
            for i in range(self.n):
                entries[i] = steps[i] * (colours[i] == colour)
            self._add(step, whole(result), colour * self.n)
        return result.reshape(count, self.n)

    cdef int _add(self, step, double[::1] out, Py_ssize_t start) except -1:
        """Add the response to this step to `out`, from `start` on."""
        cdef const double[::1] after, before
        cdef Py_ssize_t i
        probe = clipped_sum(self.base, step, self.bounds)
        for function, at_base in self.terms:
            found = function(step if at_base is None else probe)
            after = exactly("a term's value", found, self.n)
            if at_base is None:
                for i in range(self.n):
                    out[start + i] += after[i]
            else:
                before = exactly("a gradient at the base", at_base, self.n)
                for i in range(self.n):
                    out[start + i] += after[i] - before[i]
        return 0
