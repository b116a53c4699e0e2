cimport cython

from .kinds cimport Compiler
from .linear_forms cimport LinearForms
from .lists cimport List, Places
from .tape cimport Tape


@cython.final
cdef class Elements:
    cdef list kinds
    cdef List kind_of, sources

    cdef Tape tape
    cdef LinearForms forms
    cdef List code, stack
    cdef int[::1] line, line_stamp, variable_stamp
    cdef int stamp

    cdef Places _group_roots(self)
    cdef int _trace(self, Places roots, int element, bint to_variables) except -1
    cdef int _add_leaf(self, int op, int node) except -1
    cdef bint _has_fewer_variables(self, Py_ssize_t first) noexcept
    cdef int _classify(self, Compiler compiler) except -1
