cdef class Stopwatch:
    cdef public list functions
    cdef readonly dict seconds
    cdef readonly double started, deadline, in_functions
    cdef object now, phase
    cdef double since, checked, longest

    cpdef enter(self, phase)
    cpdef check(self, calls=*)
