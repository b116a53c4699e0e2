# Thresholds that several kernels share. A .pxd can give a constant its value only as a C name.
cdef extern from *:
    const double TINY "1e-300"  # keeps a divisor or a logarithm's argument from zero
    const double ON_LIMIT "1e-13"  # of a step's length: a limit missed by less is met, to rounding
    # The least pivots. A barrier's diagonal spans many orders, so its small ones still count.
    const double BINDING_PIVOT "1e-10", BARRIER_PIVOT "1e-12"
    const double ACCURATE "1e-10"  # the relative residual at which a Newton step needs no refining
