from ..simd.types cimport Moves


cdef struct Model:
    # p(a) = constant + linear'a + a'(quadratic)a/2. With a weight, the model is weight * log p.
    double constant, weight
    double[3] linear
    double[3][3] quadratic


cdef inline double to_boundary() noexcept nogil:
    """The fraction to the boundary, which leaves the next step a well-centred point."""
    return 0.9


cdef double longest_step(Moves moves, const double* a) noexcept nogil
cdef void minimise(Model* model, Moves moves, double* a, int steps, bint cap_first) noexcept nogil
