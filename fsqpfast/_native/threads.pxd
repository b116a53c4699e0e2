cdef enum:
    MOST_THREADS = 8  # the trees and panels of one factor keep no more of them busy

# Does piece `index` of some work. No two pieces that run at once have the same `thread`.
ctypedef void (*Task)(void* work, int index, int thread) noexcept nogil

cdef int available() noexcept nogil
cdef void share_out(Task task, void* work, int count, int threads) noexcept nogil
