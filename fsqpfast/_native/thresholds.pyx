"""The shared thresholds as C variables, which kernels can read without the GIL."""

from .. import thresholds

NO_SLOPE = thresholds.NO_SLOPE
HUGE = thresholds.HUGE
ROUNDINGS = thresholds.ROUNDINGS
NOISE_MARGIN = thresholds.NOISE_MARGIN
ROUNDOFF = thresholds.ROUNDOFF
EXACT = thresholds.EXACT
LOST_STEP = thresholds.LOST_STEP
MIN_UNIT = thresholds.MIN_UNIT
SHORT_STEP = thresholds.SHORT_STEP
LONG_STEP = thresholds.LONG_STEP
BOUND_PUSH = thresholds.BOUND_PUSH
FRACTION_TO_BOUNDARY = thresholds.FRACTION_TO_BOUNDARY
TO_POLE = thresholds.TO_POLE
MET = thresholds.MET
NEAR = thresholds.NEAR
FAR_OFF = thresholds.FAR_OFF
FAINT = thresholds.FAINT
NEGLIGIBLE = thresholds.NEGLIGIBLE
FIRST_PROXIMAL = thresholds.FIRST_PROXIMAL
LEAST_PROXIMAL = thresholds.LEAST_PROXIMAL
FADING = thresholds.FADING
FIRST_FALL = thresholds.FIRST_FALL
ARMIJO = thresholds.ARMIJO
MILDEST_CUT = thresholds.MILDEST_CUT
POOR_CUT = thresholds.POOR_CUT
DEEPEST_CUT = thresholds.DEEPEST_CUT
SLIGHT_GAIN = thresholds.SLIGHT_GAIN
SOME_GAIN = thresholds.SOME_GAIN
CLEAR_GAIN = thresholds.CLEAR_GAIN
HALVED = thresholds.HALVED
CIRCLING_WINDOW = thresholds.CIRCLING_WINDOW
