cimport cython
from cpython.pythread cimport PyThread_type_lock

from .elements cimport Elements
from .lanes cimport Blocks
from .linear_forms cimport LinearForms
from .lists cimport List, Places
from .products cimport Derivative, Product
from .tape cimport Tape


@cython.final
cdef class Outputs:
    cdef readonly Derivative jacobian, hessian
    #: The same in the variables and the cuts. They are those very objects if there are no cuts.
    cdef Product lifted_jacobian, lifted_hessian
    cdef bint has_cuts, may_overflow, second_order
    #: The count of kinds, of elements, and of nodes that the outputs need.
    cdef readonly int kinds, elements, nodes
    cdef Tape tape
    cdef LinearForms forms
    cdef Blocks blocks
    #: Pairs of a place in the store and a node, and for the roots, of a node and a place.
    cdef List input_pairs, constant_pairs, root_pairs
    #: For each root, the place of its weight in the store.
    cdef int[::1] weight_place
    cdef bint has_parameters
    #: How many stages have been computed at the point that the tape holds.
    cdef int stages
    cdef PyThread_type_lock lock

    cdef int _wire(self, Elements elements, List slopes, List curvatures) except -1
    cdef int _wire_calls(self, List slopes, List curvatures) except -1
    cdef Places _output_rows(self)
    cdef Places _input_columns(self, Places curvatures)
    cdef bint _take(self, const double* given, int first, int count) noexcept nogil
    cdef void _run_elements(self) noexcept nogil
    cdef void _differentiate(self, int stage, Places entries) noexcept nogil
    cdef bint _compute(self, const double* p, const double* x, int stages) noexcept nogil
    cdef bint fill_values(self, const double* p, const double* x, double* out) noexcept nogil
    cdef bint fill_slopes(self, const double* p, const double* x, double* out) noexcept nogil
    cdef void fill_curvatures(self, const double* p, const double* x, const double* y,
                              double* out) noexcept nogil
    cdef const double* _parameters(self, p) except? NULL
