"""The tests that a probe must pass before the objective may be called there."""

cimport numpy as cnp

from ..calls cimport CachedCall
from ..views cimport at_least, exactly

cnp.import_array()


def within_bounds(x_, bounds):
    """Return whether x lies within the pair of bounds. NaN does not."""
    cdef const double[::1] x = at_least("x", x_, 0)
    cdef Py_ssize_t n = x.shape[0], i
    cdef const double[::1] lower = exactly("lower", bounds[0], n)
    cdef const double[::1] upper = exactly("upper", bounds[1], n)
    for i in range(n):
        if not lower[i] <= x[i] <= upper[i]:
            return False
    return True


def meets_nonlinear_rows(x_, blocks, limits, allowance_, inequalities):
    """Return whether the blocks' inequalities hold at x, each to its allowance. NaN does not.

    A block has a `function`, and a `span` in the other arguments, which are stacked. No function
    is called whose block has no inequality, or comes after one that fails.
    """
    cdef const double[::1] allowance = at_least("allowance", allowance_, 0), rows
    cdef Py_ssize_t n = len(x_), size = allowance.shape[0], first, end, i
    cdef const double[::1] lower = exactly("lower", limits[0], size)
    cdef const double[::1] upper = exactly("upper", limits[1], size)
    cdef const cnp.npy_bool* counted = flags_of("inequalities", inequalities, size)
    cdef double value
    for block in blocks:
        span = block.span
        first, end = span.start, span.stop
        if not 0 <= first <= end <= size:
            raise ValueError(f"a block's span lies outside the {size} stacked rows")
        if not any_set(counted, first, end):
            continue
        found = (<CachedCall?>block.function).at(x_, n)
        rows = exactly("a block's value", found, end - first)
        for i in range(first, end):
            value = rows[i - first]
            if counted[i] and not (
                    lower[i] - value <= allowance[i] and value - upper[i] <= allowance[i]):
                return False
    return True


cdef const cnp.npy_bool* flags_of(str name, cnp.ndarray mask, Py_ssize_t size) except NULL:
    if (mask is None or cnp.PyArray_TYPE(mask) != cnp.NPY_BOOL or cnp.PyArray_NDIM(mask) != 1
            or not cnp.PyArray_ISCARRAY_RO(mask) or cnp.PyArray_DIM(mask, 0) != size):
        raise ValueError(f"{name} must be a contiguous vector of bool with {size} entries")
    return <const cnp.npy_bool*>cnp.PyArray_DATA(mask)


cdef bint any_set(const cnp.npy_bool* flags, Py_ssize_t first, Py_ssize_t end) noexcept:
    cdef Py_ssize_t i
    for i in range(first, end):
        if flags[i]:
            return True
    return False
