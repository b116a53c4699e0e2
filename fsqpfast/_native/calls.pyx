"""What happens at every call of a user's function: the memory of values, the counts, the clock."""

from cpython.time cimport perf_counter
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .views cimport at_least, copy_of, flat_copy, head_of

cdef double MARGIN = 1.5  # times the longest stretch of work so far, which the next may take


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

    cdef public object fun, read, width, before
    cdef public tuple args
    cdef public dict memo
    cdef public Py_ssize_t capacity, calls
    cdef public double seconds
    cdef public bint scalar  # whether a float may bypass `read`
    cdef Py_ssize_t rows, columns
    cdef object pattern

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
        if len(self.memo) >= self.capacity:
            del self.memo[next(iter(self.memo))]
        self.memo[key] = value
        return value


cdef class Stopwatch:
    """Seconds by phase, with those inside `functions` apart. `now` tells the time."""

    cdef public list functions
    cdef readonly dict seconds
    cdef readonly double started, deadline, in_functions
    cdef object now, phase
    cdef double since, checked, longest

    def __init__(self, now, double started, double limit):
        self.now, self.started, self.since, self.deadline = now, started, started, started + limit
        self.functions, self.seconds, self.phase, self.checked = [], {}, "setup", INFINITY

    def enter(self, phase):
        cdef double now = self.now(), user = 0
        cdef CachedCall function
        for function in self.functions:
            user += function.seconds
        self.seconds[self.phase] = (
            <double>self.seconds.get(self.phase, 0.0) + now - self.since - user + self.in_functions)
        self.phase, self.since, self.in_functions = phase, now, user

    def check(self, calls=0):
        """Calls `expire` if work as long as the longest stretch so far would pass the deadline."""
        if self.deadline == INFINITY:
            return
        cdef double now = self.now()
        self.longest, self.checked = max(self.longest, now - self.checked), now
        if now + MARGIN * self.longest >= self.deadline:
            self.expire()
