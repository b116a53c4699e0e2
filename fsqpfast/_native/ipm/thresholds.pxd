# Thresholds that several parts of the method share. A .pxd can give a constant its value only as a
# C name.
cdef extern from *:
    const double MU_INIT "0.1"  # the first barrier parameter, over the objective's scale
    const double MAX_GRADIENT "100.0"  # a steeper row or objective is scaled down to this slope
