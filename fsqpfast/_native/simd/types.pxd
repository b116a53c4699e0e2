cdef enum:
    LINE = 8  # doubles in a cache line, and in the widest vector
    WIDEST = 128  # columns of a panel; so many of a tile's rows stay in the first-level cache


cdef struct Panel:
    # Columns first : first + width of L, on `height` rows that begin with the diagonal block.
    # `values` has them in groups of `lanes` rows, each column by column, so that all loops stream.
    # The diagonal, what lies above it and the padding are zero once it is factored.
    double* values
    const int* row
    int first, width, height


cdef struct Elimination:
    # Until a column is factored, `inverse` has the sign that it should get, or 0 if it is masked.
    double* pivot
    double* inverse
    double floor
    const int* place  # of each row of the target panel, in its `values`
    double* packed  # this thread's space for a panel's diagonal block, padded to whole tiles


cdef struct Moves:
    # Entry k of the point is (base + a0 first[k] + a1 second[k] + a2 third[k]) of its size now.
    const double* first
    const double* second
    const double* third
    Py_ssize_t count


cdef struct Loops:
    int lanes
    double (*dot)(const double*, const double*, Py_ssize_t) noexcept nogil
    void (*add_scaled)(double*, double, const double*, Py_ssize_t) noexcept nogil
    void (*rotate)(double*, double*, Py_ssize_t, double, double) noexcept nogil
    double (*largest)(const double*, Py_ssize_t) noexcept nogil
    double (*lowest)(const double*, Py_ssize_t, double) noexcept nogil
    double (*row_sizes)(const double*, const double*, const double*, Py_ssize_t,
                        double*) noexcept nogil
    void (*combine)(double*, Moves, const double*, bint) noexcept nogil
    double (*lowest_move)(Moves, const double*) noexcept nogil
    double (*barrier)(Moves, const double*) noexcept nogil
    void (*barrier_sums)(Moves, const double*, double*) noexcept nogil
    double (*boundary)(Moves, const double*, const double*, double) noexcept nogil
    void (*line_dots)(const double*, Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t,
                      double*) noexcept nogil
    void (*add_lines)(const double*, Py_ssize_t, Py_ssize_t, const double*, double, Py_ssize_t,
                      double*) noexcept nogil
    void (*solve_triangle)(const double*, Py_ssize_t, Py_ssize_t, bint, bint,
                           double*) noexcept nogil
    void (*update)(Panel*, int, int, int, int, int, Panel*, Elimination*) noexcept nogil
    void (*factor_rows)(Panel*, int, int, Elimination*) noexcept nogil
    void (*forward)(Panel*, const int*, const double*, double*) noexcept nogil
    void (*backward)(Panel*, double*, double*) noexcept nogil


cdef inline double accepted(double pivot, double* inverse, double floor) noexcept nogil:
    """Lift a tiny pivot to the floor, with the sign in `inverse`, which then gets its inverse."""
    if inverse[0] == 0:
        return 0
    if -floor < pivot < floor:
        pivot = floor * inverse[0]
    inverse[0] = 1 / pivot
    return pivot
