cdef struct Counters:
    long long factorizations, solves, interior_iterations, active_set_changes
    long long least_squares_solves, least_squares_reuses, factor_updates
    double analysis_seconds, factor_seconds, solve_seconds, scaling_seconds
    double interior_seconds, least_squares_seconds
