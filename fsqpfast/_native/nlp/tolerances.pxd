# The sizes of model/tolerances.py that kernels use too. A .pxd can give a constant its value only
# as a C name.
cdef extern from *:
    const double ROUNDINGS "10.0"  # times a value's rounding error, within which it has not changed
    const double LOST_STEP "1e-13"  # units: a shorter step is lost in rounding the functions
    const double SHORT_STEP "1e-6"  # units: too short for values to tell whether it descends
    const double NEAR "1e-4"  # the relative violation or gap at which a row counts as met
    const double FAR "1e-2"  # the relative KKT error above which the binding set is still unknown
