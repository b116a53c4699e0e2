cimport cython


@cython.final
cdef class Solution:
    cdef readonly int outcome
    cdef readonly bint solved
    cdef public object step, multipliers, sides
