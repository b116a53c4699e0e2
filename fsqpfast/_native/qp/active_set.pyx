"""Active-set steps on the least squares: all changes at once, or one at a time."""

from libc.math cimport INFINITY, fabs

from ..arrays cimport copy_into, larger, largest
from .least_squares cimport LeastSquares, binds
from ..linalg.program cimport FREE, LOWER, OVER, UNDER, UPPER, Outcome, Program
from .thresholds cimport ON_LIMIT, TINY
from .updated_cholesky cimport UpdatedLeastSquares

cdef double DUAL_ROUNDING = 1e-14  # of the gradient: a multiplier within it has no sign
cdef double LEAST_WEIGHT = 1e-11  # of the largest: a member with less is no part of a dependence


cdef void tidy_sides(Program program) noexcept nogil:
    """Make a binding set from another program valid for these limits and prices."""
    cdef int i
    cdef signed char side
    for i in range(program.size):
        side = program.side[i]
        if side in (OVER, UNDER) and program.price[i] == INFINITY:
            side //= 2
        if side > 0 and program.upper[i] == INFINITY or side < 0 and program.lower[i] == -INFINITY:
            side = FREE
        if side == FREE and program.lower[i] == program.upper[i]:
            side = UPPER
        program.side[i] = side


cdef void set_anchor(LeastSquares system) noexcept nogil:
    copy_into(system.anchor, system.program.y, system.program.size)


cdef int exchange_all(Program program, double dual_tolerance) noexcept nogil:
    """The primal-dual active-set rule (Hintermueller, Ito and Kunisch). Counts its changes."""
    cdef int i, changes = 0
    cdef signed char side
    cdef double length = largest(&program.v[0], program.n), margin, y
    cdef double push = dual_tolerance * (length + TINY)
    push += DUAL_ROUNDING * largest(&program.q[0], program.n)
    for i in range(program.size):
        side, y, margin = program.side[i], program.y[i], program.slack[i] + ON_LIMIT * length
        if side == FREE:
            if program.v[i] > program.upper[i] + margin:
                side = UPPER
            elif program.v[i] < program.lower[i] - margin:
                side = LOWER
        elif side == OVER:
            side = UPPER if program.v[i] < program.upper[i] - margin else OVER
        elif side == UNDER:
            side = LOWER if program.v[i] > program.lower[i] + margin else UNDER
        elif program.lower[i] < program.upper[i] and side * y < -push:
            side = FREE
        elif fabs(y) > program.price[i] + push:
            side = OVER if y > 0 else UNDER
        changes += side != program.side[i]
        program.side[i] = side
    program.counters.active_set_changes += changes
    return changes


cdef inline double signed_multiplier(Program program, int i, double y) noexcept nogil:
    """Positive when it has the right sign; an equality's always has."""
    return INFINITY if program.lower[i] == program.upper[i] else program.side[i] * y


cdef int dual_start(UpdatedLeastSquares system) except -1 nogil:
    """Drop rows until every multiplier has the right sign."""
    cdef int k, i, dropped = 1, outcome = Outcome.SOLVED
    while dropped:
        outcome, dropped = system.solve(), 0
        for k in range(system.count):
            i = system.member[k]
            if signed_multiplier(system.program, i, system.program.y[i]) < 0:
                system.program.side[i] = FREE
                dropped += 1
        system.program.counters.active_set_changes += dropped
    return Outcome.RUNNING if outcome == Outcome.SOLVED else outcome


cdef int most_violated(Program program) noexcept nogil:
    cdef int i, worst = -1
    cdef double excess, top = ON_LIMIT * largest(&program.v[0], program.n)
    for i in range(program.size):
        excess = larger(program.v[i] - program.upper[i], program.lower[i] - program.v[i])
        if excess - program.slack[i] > top and not binds(program.side[i]):
            worst, top = i, excess - program.slack[i]
    return worst


cdef void release(UpdatedLeastSquares system, int place) noexcept nogil:
    system.program.side[system.member[place]] = FREE
    system.anchor[system.member[place]] = 0
    system.drop(place)
    system.program.counters.active_set_changes += 1


cdef bint drop_for_dependent(UpdatedLeastSquares system, int index, int side) noexcept nogil:
    """Trade multipliers for a dependent row's until one vanishes. False if none ever does."""
    cdef int k, i, blocker = -1
    cdef double step = INFINITY, rate, multiplier
    system.express()
    cdef double noise = LEAST_WEIGHT * largest(&system.along[0], system.count)
    for k in range(system.count):
        i = system.member[k]
        rate = side * system.program.side[i] * system.along[k]
        multiplier = signed_multiplier(system.program, i, system.anchor[i])
        if rate > noise and multiplier / rate < step:
            blocker, step = k, larger(multiplier / rate, 0)
    if blocker < 0:
        return False
    for k in range(system.count):
        system.anchor[system.member[k]] -= step * side * system.along[k]
    system.anchor[index] += step * side
    release(system, blocker)
    return True


cdef int dual_step(UpdatedLeastSquares system) except -1 nogil:
    """Add the most violated row, keeping the multipliers' signs (Goldfarb and Idnani)."""
    cdef int index = most_violated(system.program), side, k, i, blocker, outcome
    cdef double step, was, now
    if index < 0:
        return Outcome.SOLVED
    set_anchor(system)
    side = UPPER if system.program.v[index] > system.program.upper[index] else LOWER
    while not system.project(index):
        if not drop_for_dependent(system, index, side):
            return Outcome.INFEASIBLE
    system.append(index)
    system.program.side[index] = side
    system.program.counters.factor_updates += 1
    system.program.counters.active_set_changes += 1
    while True:
        outcome, blocker, step = system.solve(), -1, 1
        for k in range(system.count):
            i = system.member[k]
            was = larger(signed_multiplier(system.program, i, system.anchor[i]), 0)
            now = signed_multiplier(system.program, i, system.program.y[i])
            if now < 0 and was / (was - now) < step:
                blocker, step = k, was / (was - now)
        if blocker < 0:
            return Outcome.RUNNING if outcome == Outcome.SOLVED else outcome
        for k in range(system.count):
            i = system.member[k]
            system.anchor[i] += step * (system.program.y[i] - system.anchor[i])
        release(system, blocker)
