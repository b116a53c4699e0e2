# Thresholds that several parts of the method share. A .pxd can give a constant its value only as a
# C name.
cdef extern from *:
    const double FRACTION_TO_BOUNDARY "0.99"  # of the way to a limit, which a step may go
    const double BOUND_PUSH "1e-2"  # units, by which a cold start moves off its bounds
    const double MU_INIT "0.1"  # the first barrier parameter, over the objective's scale
    const double MU_MIN "1e-12"  # a smaller one gains nothing against rounding
    const double MAX_GRADIENT "100.0"  # a steeper row or objective is scaled down to this slope
