from .simd.types cimport Loops

cdef Loops loops
