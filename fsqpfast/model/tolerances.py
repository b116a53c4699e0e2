"""Sizes that mean the same to every method. Lengths are in the variables' units."""

EPS = 2.0**-52  # the relative rounding of a double
SINGLE = 2.0**-23  # that of a float32
TINY = 1e-300  # keeps a divisor from zero
NO_SLOPE = 1e-100  # a smaller slope counts as none
ROUNDINGS = 10  # times a value's rounding error, within which it has not changed
ROW_ROUNDINGS = 100  # times a row's, within which a QP has met it
NULL_STEP = 1e-15  # is lost in rounding x
LOST_STEP = 1e-13  # is lost in rounding the functions
SHORT_STEP = 1e-6  # is too short for a model's values to tell whether it descends
BOUND_PUSH = 1e-2  # by which a cold start moves off its bounds
NEAR = 1e-4  # the relative violation or gap at which a row counts as met, or as touched
FAR = 1e-2  # the relative KKT error above which the binding set is still to be found
