"""What happens at every call of a user's function: the memory of values, the counts, the clock."""

from cpython.time cimport perf_counter
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .views cimport at_least, copy_of, flat_copy, head_of


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


def fingerprint(point):
    """A 64-bit hash of a point, in which -0.0 equals 0.0."""
    return hash_of(at_least("x", point, 0), len(point))


cdef uint64_t hash_of(const double[::1] x, Py_ssize_t count) noexcept:
    cdef uint64_t total = 0, bits, salt = 0
    cdef double value
    cdef Py_ssize_t i
    for i in range(count):
        value, salt = x[i] + 0.0, salt + 0x9E3779B97F4A7C15ULL
        memcpy(&bits, &value, 8)
        total += scramble(bits ^ salt)
    return total


cdef class CachedCall:
    """`read` turns a return value into private data, of which the last `capacity` are kept.

    If `width` is set, the function sees only so many of the variables. If `before` is, it is told
    how many calls are about to be made, and raises to end the run.
    """

    def __init__(self, fun, tuple args, read, Py_ssize_t capacity):
        self.fun, self.args, self.read, self.capacity, self.memo = fun, args, read, capacity, {}

    def __call__(self, x):
        return self.at(x, len(x))

    cpdef object at(self, stacked, Py_ssize_t n):
        """The value at the first n of these."""
        n = n if self.width is None else self.width
        key = hash_of(at_least("x", stacked, n), n)
        value = self.memo.get(key)
        if value is None:
            value = self.keep(key, self._read(self._call(head_of(stacked, n), ())))
        return value

    def fill(self, stacked, Py_ssize_t n, size_t start):
        """Write the vector at the first n of these among the others, from `start` on."""
        value = self.at(stacked, n)
        cdef const double[::1] rows = at_least("the value", value, 0)
        cdef double[::1] out = at_least("values", stacked, start + rows.shape[0])
        cdef size_t i
        for i in range(<size_t>rows.shape[0]):
            out[start + i] = rows[i]

    def expect_dense(self, Py_ssize_t rows, Py_ssize_t columns, pattern=None):
        """Let float64 arrays of this shape bypass `read`: a vector has no rows. They are copied
        flat, and paired with the pattern if there is one."""
        self.rows, self.columns, self.pattern = rows, columns, pattern

    cdef object _read(self, value):
        if self.scalar and isinstance(value, float):
            return <double>value
        flat = flat_copy(value, self.rows, self.columns) if self.columns else None
        if flat is None:
            return self.read(value)
        return flat if self.pattern is None else (self.pattern, flat)

    def raw(self, x, *extra):
        """Call without the cache, and return just what the function did."""
        return self._call(copy_of(x if self.width is None else x[:self.width]), extra)

    cdef object _call(self, x, tuple extra):
        if self.before is not None:
            self.before(1)
        self.calls += 1
        cdef double started = perf_counter()
        value = self.fun(x, *extra, *self.args) if extra or self.args else self.fun(x)
        self.seconds += perf_counter() - started
        return value

    cpdef object keep(self, key, value):
        # A dict finds its first key only by passing over all the deleted ones, so one search
        # lists the keys for the next ones.
        if not self.memo:  # it may have been cleared
            self.oldest = None
        if len(self.memo) >= self.capacity and self.oldest:
            self.memo.pop(self.oldest.pop(), None)
        if len(self.memo) >= self.capacity:
            del self.memo[next(iter(self.memo))]
            self.oldest = list(self.memo)
            self.oldest.reverse()
        self.memo[key] = value
        return value
