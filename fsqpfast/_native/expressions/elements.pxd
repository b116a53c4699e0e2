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
    cdef bint _trace(self, Places roots, int element, Py_ssize_t most_lines) except -1
    cdef int _add_leaf(self, int op, int node) except -1
    cdef Py_ssize_t _lines_to_variables(self, Py_ssize_t first) noexcept
    cdef int _classify(self, Compiler compiler) except -1
