"""O3D's steps: three directions from one factorisation, combined by a three-variable search."""

from ..arrays cimport dot, larger, smaller
from .barrier cimport BarrierSystem, rows_of
from ..loops cimport loops
from ..simd.types cimport Moves
from .subspace cimport Model, longest_step, minimise, to_boundary

cdef double PROGRESS = 3.0  # weight of progress against centrality in the potential
cdef double SHORT = 0.1  # a common step below this gives way to a primal and a dual one
cdef int O3D_REFINEMENTS = 3  # of a direction, whose error the next iteration corrects anyway
cdef double DUAL_TO_BOUNDARY = 0.99  # no primal search follows that the multipliers could hem in
cdef double LEAST_CENTRING = 0.1  # with a shifted H, the gap falls no faster than this


cdef inline void shrink(double* a, double factor) noexcept nogil:
    cdef int i
    for i in range(3):
        a[i] *= smaller(1, factor)


cdef inline void aim_at_centre(BarrierSystem state, double mu) noexcept nogil:
    cdef int k
    for k in range(state.pairs):
        state.target[k] = mu / (state.s[k] * state.z[k])


cdef int affine_and_centring(BarrierSystem state, double gap) except -1 nogil:
    state.target[:state.pairs] = -1
    state.pose(0, 1, 0)
    aim_at_centre(state, gap / state.pairs)
    state.pose(1, 0, 1)
    state.kkt.solve_roughly(2)
    state.kkt.refine(0, state.accuracy, O3D_REFINEMENTS)
    state.most_refinements = O3D_REFINEMENTS if state.kkt.refinements else 0  # or all is accurate
    state.kkt.refine(1, state.accuracy, state.most_refinements)
    state.read(0, 0)
    state.read(1, 1)
    return 0


cdef int newton_step(BarrierSystem state) except -1 nogil:
    """Without inequalities there is nothing to combine."""
    cdef double[3] a = [1, 0, 0]
    state.most_refinements = 4 * O3D_REFINEMENTS
    state.direction(0, 1)
    state.steps[1:, :] = 0
    state.advance(a, a)
    return 0


cdef int convex_step(BarrierSystem state, int searches) except -1 nogil:
    """Combine the affine, centring and second-order directions by a potential function."""
    cdef int pairs = state.pairs, i, j, k
    cdef double gap = dot(&state.s[0], &state.z[0], pairs), t, product
    cdef double[3] a, ds, dz
    cdef Model model
    cdef Moves moves = rows_of(state.moves, 0, 2 * pairs)
    affine_and_centring(state, gap)
    for k in range(pairs):
        state.target[k] = -moves.first[k] * moves.first[pairs + k]
    state.direction(2, 0)

    # The model's polynomial is new gap / old gap + new residual / old residual.
    model.constant, model.weight = 2, PROGRESS * pairs
    cdef double[3][3] cross = [[0, 0, 0], [0, 0, 0], [0, 0, 0]]
    for k in range(pairs):
        product = state.s[k] * state.z[k]
        ds[0], ds[1], ds[2] = moves.first[k], moves.second[k], moves.third[k]
        j = pairs + k
        dz[0], dz[1], dz[2] = moves.first[j], moves.second[j], moves.third[j]
        for i in range(3):
            for j in range(3):
                cross[i][j] += product * ds[i] * dz[j]
    for i in range(3):
        for j in range(3):
            model.quadratic[i][j] = (cross[i][j] + cross[j][i]) / gap
    model.linear[0], model.linear[1], model.linear[2] = -2, 1, -cross[0][0] / gap
    t = -1 / loops.lowest(moves.first, 2 * pairs, -1)
    a[0], a[2] = 1, 1  # start from Mehrotra's combination
    a[1] = smaller(1, larger(1 - t + t * t * cross[0][0] / gap, 0)) ** 3
    shrink(a, to_boundary() * longest_step(moves, a))
    minimise(&model, moves, a, searches, True)
    if a[0] >= SHORT:
        state.advance(a, a)
        return 0
    # Either the slacks or the multipliers must grow manyfold, and the other would hold them back.
    for i in range(3):
        ds[i] = dz[i] = a[i] / a[0]
    shrink(ds, to_boundary() * longest_step(rows_of(state.moves, 0, pairs), ds))
    shrink(dz, to_boundary() * longest_step(rows_of(state.moves, pairs, pairs), dz))
    state.advance(ds, dz)
    return 0


cdef int nonconvex_step(BarrierSystem state) except -1 nogil:
    """A centred Newton step with the shifted H, then a primal search with the true one."""
    cdef int n = state.program.n, pairs = state.pairs
    cdef double gap = dot(&state.s[0], &state.z[0], pairs), centring
    cdef double[3] primal, dual
    affine_and_centring(state, gap)
    state.moves[2, :2 * pairs] = 0
    state.steps[2, :] = 0
    # Hold the barrier parameter for as long as the shift is restraining the step.
    centring = 100 * state.shift * dot(&state.steps[0, 0], &state.steps[0, 0], n) / gap
    centring = smaller(larger(centring, LEAST_CENTRING), 1)
    primal[0], primal[1], primal[2] = 1, centring, 0
    dual[0], dual[1], dual[2] = 1, centring, 0
    shrink(primal, to_boundary() * longest_step(rows_of(state.moves, 0, pairs), primal))
    shrink(dual, DUAL_TO_BOUNDARY * longest_step(rows_of(state.moves, pairs, pairs), dual))
    state.advance(primal, dual)
    return curvature_search(state, centring * gap / pairs)


cdef int search_direction(BarrierSystem state, int slot) except -1 nogil:
    """Solve with the old weights, and take ds from dx so that no residual changes."""
    cdef int n = state.program.n, sides = state.sides, i, k
    cdef double change
    state.direction(slot, 0)
    state.program.A.multiply(state.steps[slot], state.steps[slot], n)
    for k in range(sides):
        change = -state.sign[k] * state.steps[slot, state.where[k]]
        if k < state.elastic:
            change += state.moves[slot, sides + k] * state.s[sides + k]
        state.moves[slot, k] = change / state.s[k]
    for i in range(n, state.program.size):
        state.steps[slot, i] = 0
    return 0


cdef int curvature_search(BarrierSystem state, double mu) except -1 nogil:
    """Minimise the barrier function over a descent, an inward and a curvature direction."""
    cdef int n = state.program.n, sides = state.sides, pairs = state.pairs, i, j, k
    cdef double[3] a = [0, 0, 0]
    cdef double[3] none = [0, 0, 0]
    cdef Model model
    state.program.hessian_times(state.program.v, state.dual_residual)
    for i in range(n):
        state.dual_residual[i] += state.program.q[i]  # the gradient, until the next update
        state.force[i] = -state.dual_residual[i]
    state.target[:pairs] = 0
    for k in range(state.elastic):
        state.target[sides + k] = -state.program.price[state.where[k]] / state.z[sides + k]
    search_direction(state, 0)
    aim_at_centre(state, mu)
    search_direction(state, 1)
    state.target[:pairs] = 0
    for i in range(n):
        state.force[i] = state.shift * (state.steps[0, i] + state.steps[1, i])
    search_direction(state, 2)
    model.constant, model.weight = 0, 0
    for i in range(3):
        model.linear[i] = dot(&state.steps[i, 0], &state.dual_residual[0], n) / mu
        for k in range(state.elastic):
            model.linear[i] += (state.program.price[state.where[k]] * state.s[sides + k]
                                * state.moves[i, sides + k] / mu)
        state.program.hessian_times(state.steps[i], state.curved)
        for j in range(3):
            model.quadratic[i][j] = dot(&state.steps[j, 0], &state.curved[0], n) / mu
    minimise(&model, rows_of(state.moves, 0, pairs), a, 5, False)
    state.advance(a, none)
    return 0
