from .barrier cimport BarrierSystem


cdef int newton_step(BarrierSystem state) except -1 nogil
cdef int convex_step(BarrierSystem state, int searches) except -1 nogil
cdef int nonconvex_step(BarrierSystem state) except -1 nogil
