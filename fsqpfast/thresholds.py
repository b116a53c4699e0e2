"""Thresholds that mean the same wherever they are used, in Python and in the kernels.

Lengths are in the variables' units. One that a single module uses stands at the top of that module.
"""

# Rounding.
EPS = 2.0**-52  # the relative rounding of a double
SINGLE = 2.0**-23  # that of a float32
TINY = 1e-300  # keeps a divisor from zero
NO_SLOPE = 1e-100  # a smaller slope counts as none
HUGE = 1e20  # as good as infinite, as in Ipopt and the modelling languages
ROUNDINGS = 10  # times a value's rounding error, within which it has not changed
ROW_ROUNDINGS = 100  # times a row's, within which a QP has met it
NOISE_MARGIN = 4  # times its noise, by which a step aims inside a row's limit
ROUNDOFF = 1e-12  # a relative length, gain or excess below this may be only rounding
EXACT = 1e-8  # the relative miss of a model or a linearised row that counts as none
DIFFERENCE_ERROR = 1e-5  # the relative error of a derivative from differences

# Lengths.
NULL_STEP = 1e-15  # is lost in rounding x
LOST_STEP = 1e-13  # is lost in rounding the functions
MIN_UNIT = 1e-10  # of a variable's size: a shorter move is mostly rounding
NUDGE = 1e-8  # as far as a forward difference probes
SHORT_STEP = 1e-6  # is too short for a model's values to tell whether it descends
LONG_STEP = 10.0  # is longer than a model can be trusted for, until it has proved itself
BOUND_PUSH = 1e-2  # by which a cold start moves off its bounds
FRACTION_TO_BOUNDARY = 0.99  # of the way to a limit, which a step may go
TO_POLE = 0.9  # the same for a bound at which the objective has a pole

# Violations and errors, relative to the rows' norms and the objective's scale.
MET = 1e-6  # a row with a smaller violation is not to blame for a failure
NEAR = 1e-4  # the violation or gap at which a row counts as nearly met, or as touched
FAR = 1e-2  # the KKT error above which the binding set is still to be found

# The size of one term beside another, which is mostly the objective's scale.
FAR_OFF = 1e3  # the factor by which one swamps the other; up to it, a wrong scale does no harm
FAINT = 1e-4  # a force or a curvature that is too weak to follow
NEGLIGIBLE = 1e-6  # a term that changes no step noticeably
FIRST_PROXIMAL = 1e-2  # the curvature that is added to a model that is not yet trusted
LEAST_PROXIMAL = 1e-8  # the curvature that only makes a step unique
FADING = 10  # the factor by which a safeguard's term falls after a good step
FIRST_FALL = 3  # the same for a term that must fall gently
PENALTY_GROWTH = 10  # the factor by which a penalty that is too low grows

# Searches.
ARMIJO = 1e-2  # the share of its predicted fall that a step must bring in a line search
FAIR_SHARE = 0.1  # of a step's possible gain, which it must keep, or may spend on something else
MILDEST_CUT = 0.5  # the most that a backtracking leaves of a step
POOR_CUT = 0.25  # a step that is cut to less shows a poor model
DEEPEST_CUT = 0.1  # the least that one backtracking leaves
FEW_ROUNDS = 3  # of changes to a binding set that is nearly right
LOOK_AHEAD = 2  # Newton steps that are taken on trust before they are judged
RETRIES = 5  # in a row, each with a length or a penalty that differs by a constant factor

# Progress: the share of the least error or violation that a step must leave.
SLIGHT_GAIN = 0.99
SOME_GAIN = 0.9
CLEAR_GAIN = 0.7
HALVED = 0.5
CIRCLING_WINDOW = 40  # steps, after which an iteration goes round in circles

# Sizes of problems, in variables and rows.
SMALL_PROBLEM = 100  # up to this, a dense matrix or a whole QP costs next to nothing
COSTLY_QP = 1500  # from this on, O3D on one QP costs as much as a whole interior-point phase
