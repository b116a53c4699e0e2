cdef struct Model:
    # p(a) = constant + linear'a + a'(quadratic)a/2. With a weight, the model is weight * log p.
    double constant, weight
    double[3] linear
    double[3][3] quadratic


cdef struct Moves:
    # Entry k of the point is (base + a0 first[k] + a1 second[k] + a2 third[k]) of its size now.
    const double* first
    const double* second
    const double* third
    Py_ssize_t count


cdef inline double to_boundary() noexcept nogil:
    """The fraction to the boundary, which leaves the next step a well-centred point."""
    return 0.9


cdef double longest_step(Moves moves, const double* a) noexcept nogil
cdef void minimise(Model* model, Moves moves, double* a, int steps, bint cap_first) noexcept nogil
