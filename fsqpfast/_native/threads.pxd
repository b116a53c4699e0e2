cdef enum:
    MOST_THREADS = 8  # the trees and panels of one factor keep no more of them busy

# Does piece `index` of some work. No two pieces that run at once have the same `thread`.
ctypedef void (*Task)(void* work, int index, int thread) noexcept nogil

# Does turns begin:end of a loop, whose turns are independent.
ctypedef void (*Loop)(void* work, Py_ssize_t begin, Py_ssize_t end) noexcept nogil

cdef int available() noexcept nogil
cdef void share_out(Task task, void* work, int count, int threads) noexcept nogil
cdef void share_loop(Loop loop, void* work, Py_ssize_t turns, Py_ssize_t cost) noexcept nogil
