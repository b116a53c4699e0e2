cdef class CachedCall:
    cdef public object fun, read, width, before
    cdef public tuple args
    cdef public dict memo
    cdef public Py_ssize_t capacity, calls
    cdef public double seconds
    cdef public bint scalar  # whether a float may bypass `read`
    cdef Py_ssize_t rows, columns
    cdef object pattern
    cdef list oldest  # keys of the memo, with the next to be dropped at the end

    cpdef object at(self, stacked, Py_ssize_t n)
    cpdef object keep(self, key, value)
    cdef object _read(self, value)
    cdef object _call(self, x, tuple extra)
