"""The kernels for shifts, parallel rows, the critical cone and the merit function."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from fsqpfast._native.nlp.optimality import KktMeter
from numpy.testing import assert_allclose, assert_array_equal

from fsqpfast._kernels import Kind, Limits, Linearisation, Point, ShiftLadder
from fsqpfast._native.nlp.cone import critical_cone, off_flat_bounds, unexplored
from fsqpfast._native.nlp.merit import Merit, lagging
from fsqpfast._native.nlp.parallel_rows import parallel_rows, random_changes
from fsqpfast.model.matrices import empty_pattern, full_pattern

INF, EPS = np.inf, np.finfo(float).eps
FREE, HELD, RISES, FALLS = (-INF, INF), (0, 0), (0, INF), (-INF, 0)


def point_at(x, gradient=0.0, J=(), rows=(), kinds=(), limits=None, f=0.0):
    """`limits` has a pair for each variable and row. Without bounds, a unit is max(|x|, 1)."""
    n, m, values = len(x), len(rows), np.array([*x, *rows], float)
    pair = tuple(np.array(limits or [FREE] * (n + m), float).T.copy())
    kind = np.array([Kind.BOUND] * n + list(kinds), np.int8)
    stacked = Limits(
        pair, pair, kind, np.zeros(n + m), (np.zeros(n), np.ones(n)), np.full(n + m, EPS),
        np.zeros(0, np.intc), empty_pattern(m, n), np.zeros(0),
    )  # fmt: skip
    linearisation = Linearisation(stacked, full_pattern(m, n), np.array(J, float).ravel(), values)
    return Point(values[:n], values, f, gradient + np.zeros(n), linearisation)


def cone_of(*sides):
    return tuple(np.array(sides, float).T.copy())


def shifts_tried(ladder, H):
    tried = [ladder.first()]
    while np.linalg.eigvalsh(H + tried[-1] * np.eye(len(H)))[0] <= 0:
        tried.append(ladder.after(tried[-1]))
        assert len(tried) < 40
    ladder.last = tried[-1]
    return tried


@pytest.mark.parametrize("seed", range(5))
def test_the_ladder_overshoots_the_least_shift_by_at_most_one_rung(seed):
    A = np.random.default_rng(seed).normal(size=(6, 6)) * 10.0 ** (seed - 2)
    tried, least = shifts_tried(ShiftLadder(1e-8), A + A.T), -np.linalg.eigvalsh(A + A.T)[0]
    assert tried[:2] == [0, 1e-4]
    assert least < tried[-1] <= 8 * least


def test_the_ladder_starts_below_its_last_shift_and_tries_none_every_third_time():
    ladder, H = ShiftLadder(1e-8), np.diag([1.0, -1])
    last = shifts_tried(ladder, H)[-1]
    assert last == pytest.approx(1e-4 * 8**5)
    assert shifts_tried(ladder, H) == pytest.approx([last / 3])
    assert shifts_tried(ladder, H) == pytest.approx([0, last / 9, 8 * last / 9])
    assert [shifts_tried(ladder, np.eye(2))[-1] > 0 for _ in range(4)] == [True, True, False, False]


def test_the_ladder_keeps_to_its_least_shift():
    ladder = ShiftLadder(1e-3)
    ladder.last = 1e-3
    assert (ladder.first(), ladder.after(0)) == (0, 1e-3)


def test_random_changes_move_each_free_variable_by_about_its_unit():
    J = np.random.default_rng(0).normal(size=(3, 4))
    limits = [FREE, FREE, (2, 2), (0, 0.25), FALLS, FREE, RISES]
    rows = point_at([0.5, -300, 2, 0.1], 0, J, [0, 0, 0], [Kind.LINEAR] * 3, limits).rows
    changes, limited = random_changes(rows)
    assert limited.tolist() == [True, True, False, True, True, False, True]
    in_units = changes[:, [0, 1, 3]] / [1, 300, 0.25]
    assert (abs(in_units - 1) <= 0.5).all() and np.linalg.matrix_rank(in_units) == 3
    assert not changes[:, 2].any()
    assert_allclose(changes[:, 4:], changes[:, :4] @ J.T)
    assert_array_equal(random_changes(rows)[0], changes)


@pytest.mark.parametrize("seed", range(10))
def test_each_parallel_row_goes_to_the_earliest_of_its_group(seed):
    rng = np.random.default_rng(seed)
    J = rng.normal(size=(8, 5))[rng.integers(8, size=30)] * rng.choice(
        [-1e6, -1, 0, 1e-6, 3], (30, 1)
    )
    J[::7] *= 1 + 1e-3 * rng.normal(size=(5, 5))  # These are only nearly parallel to the others.
    mask, expected = rng.random(30) < 0.8, {}
    for i, k in itertools.combinations(np.flatnonzero(mask & J.any(1)), 2):
        if np.linalg.matrix_rank([row / np.linalg.norm(row) for row in J[[i, k]]], 1e-10) == 1:
            expected.setdefault(k, i)
    merged, into, constant = parallel_rows(rng.uniform(0.5, 1.5, (3, 5)) @ J.T, mask)
    assert expected and sorted(zip(merged, into, strict=True)) == sorted(expected.items())
    assert constant == np.count_nonzero(mask & ~J.any(1))


@pytest.mark.parametrize("bad", [INF, np.nan])
def test_rows_that_are_not_finite_are_parallel_to_none(bad):
    changes = np.array([[bad, 1, bad, -2], [1, 2, 1, -4], [1, 3, 1, -6]])
    assert parallel_rows(changes, np.ones(4, bool)) == ([3], [1], 0)


@pytest.mark.parametrize("norm, scale", [(1, 1), (1e6, 1e-6), (1e-6, 1e6)])
@pytest.mark.parametrize(
    "down, up, y, side",
    [
        (0, 0, 0, HELD),  # An equality.
        (0, INF, -1, HELD),
        (-1, 1e-9, 1e-3, HELD),
        (0, INF, 0, RISES),
        (-1, 1e-7, 1e-7, FALLS),  # The multiplier is too faint to hold it.
        (-0.5, 0.5, 1e-3, FREE),  # A barrier leaves a distant limit such a multiplier.
        (-INF, INF, 0, FREE),
    ],
)
def test_the_critical_cone_does_not_depend_on_units(down, up, y, side, norm, scale):
    given = np.array([[down * norm], [up * norm], [y * scale / norm], [norm]], float)
    cone, touched = critical_cone(*given, scale)
    assert (cone[0][0], cone[1][0]) == side
    assert touched == (side in (RISES, FALLS))


def test_flat_bounds_are_left_together():
    cone = cone_of(RISES, FALLS, RISES, HELD, FREE, FALLS)
    point = point_at([0, 0, 0, 0, 0, 1e4], [0, 1e-9, 1, 0, 0, -1e-9])
    assert off_flat_bounds(point, cone, 1e-8).tolist() == [1, -1, 0, 0, 0, 0]
    assert off_flat_bounds(point, cone, 1e-10) is None


def meter_at(*points):
    meter = KktMeter(points[0].x.size, points[0].values.size)
    for point in points:
        meter.observe(point.rows, point.f, point.gradient)
    return meter


def test_variables_that_met_only_at_the_end_are_no_twins():
    start, end = point_at([0, 0], [-2, 0.5]), point_at([1, 1])
    assert unexplored(end, start.x, meter_at(start, end), cone_of(FREE, FREE), 1e-8) == []


def test_a_variable_has_faded_if_it_lost_its_slope_in_a_long_step():
    start = point_at([0, 0, 0], [-1, -1, -1])
    near, end = point_at([0.5, 0.9999, 0.5], [-1, -1e-4, -1]), point_at([1, 1, 1], [0, 0, -1])
    assert meter_at(start, near).faded(start.x) is None
    assert meter_at(start, near, end).faded(start.x).tolist() == [True, False, False]


def test_unexplored_directions_part_twins_and_move_flat_variables():
    x, start = [2, 2, 3, 3, 4, 5, 6, 7, 8], np.array([0.0, 0, 0, 1, 4, 5, 6, 7, 0])
    point = point_at(x, [1, 1, 1, 1, 0, 0, 0, 1, 0])
    cone = cone_of(*[FREE] * 5, FALLS, HELD, FREE, FREE)
    (twins, *flat), axes = unexplored(point, start, meter_at(point), cone, 1e-8), np.eye(9)
    assert_array_equal(twins * twins[0], axes[0] - axes[1])
    assert_array_equal(flat, [axes[4], -axes[5]])


def test_twins_take_at_most_half_of_the_six_unexplored_directions():
    x = np.repeat(np.arange(5.0), 2)
    moves = unexplored(point_at(x), x, meter_at(point_at(x)), cone_of(*[FREE] * 10), 1e-8)
    assert np.count_nonzero(moves, axis=1).tolist() == [2, 2, 2, 1, 1, 1]


@pytest.mark.parametrize(
    "kind, value, slope, steep",
    [
        (Kind.INEQUALITY, 0, 101, True),
        (Kind.EQUATION, -5, -51, False),
        (Kind.EQUATION, -5, -501, True),
        (Kind.INEQUALITY, 1e-9, 99, False),
        (Kind.LINEAR, 0, 1e9, False),
    ],
)
def test_a_steep_row_changes_by_many_times_its_value_in_one_unit(kind, value, slope, steep):
    point = point_at([0, 10], 0, [[1, 1], [1, slope]], [0, value], [Kind.EQUATION, kind])
    assert point.rows.has_steep_row(1e3) == steep


def with_equations(seed):
    """Rows 0 and 1 are equations. Presolve has merged row 2, and the merit ignores the others."""
    rng = np.random.default_rng(seed)
    J, rows = rng.normal(size=(5, 3)) * [[1e3], [1e-2], [1], [1], [1]], rng.normal(size=5)
    kinds = [Kind.EQUATION] * 3 + [Kind.INEQUALITY, Kind.LINEAR]
    limits = [FREE] * 3 + [(2, 2), HELD, FREE, (9, INF), (9, 9)]
    point = point_at(rng.uniform(-1, 1, 3), rng.normal(size=3), J, rows, kinds, limits, f=7.0)
    norms, d = abs(J[:2]).max(1), np.linalg.lstsq(J[:2], [2, 0] - rows[:2], rcond=None)[0]

    def violation(values):
        return (abs(values[3:5] - [2, 0]) / norms).sum()

    return point, np.append(d, J @ d), violation, norms


@pytest.mark.parametrize("seed", range(10))
def test_the_merit_function_is_exact_and_falls_along_newton_s_step(seed):
    point, step, violation, norms = with_equations(seed)
    y = np.random.default_rng(seed).normal(size=8) * 1e-4 ** (seed % 2)
    merit, start, slope = Merit(point), violation(point.values), point.gradient @ step[:3]
    merit.adapt(point, SimpleNamespace(step=step, multipliers=y), 1.0)
    assert merit.active and merit.violation(point.values) == pytest.approx(start)
    assert merit.gain(point, step / 4) == pytest.approx(start / 4)
    assert merit.rho == pytest.approx(2 * max(*abs(y[3:5]) * norms, slope / start))
    assert merit.slope(point, step) == pytest.approx(slope - merit.rho * start)
    assert merit.slope(point, step) < 0
    trial = point.values + 1
    assert merit.change(point, trial, 9) == pytest.approx(
        2 + merit.rho * (violation(trial) - start)
    )
    # The curvature of the rows may take back 0.3 of the descent.
    added = merit.rho * (violation(trial) - start / 2)
    assert merit.shortfall(point, step, 0.5, -4)(trial) == pytest.approx(added / 0.6, rel=1e-6)


def test_the_penalty_falls_gradually_and_a_restart_forgets_it():
    point, step, _, norms = with_equations(0)
    merit, rhos = Merit(point), []
    for y in (1.0, 0.0, 0.0):
        merit.adapt(point, SimpleNamespace(step=0 * step, multipliers=np.full(8, y)), 1.0)
        rhos.append(merit.rho)
    assert rhos == pytest.approx(2 * norms.max() / np.array([1, 4, 16]))
    merit.restart(point)
    assert merit.rho == 0


def test_the_merit_function_refuses_ten_times_the_start_s_violation():
    point = point_at([0], 0, [[2]], [6], [Kind.EQUATION], [FREE, HELD])
    assert [Merit(point).allows(np.array([0.0, h])) for h in (59, -61)] == [True, False]


def test_the_weights_follow_the_norms_only_loosely():
    assert lagging(np.array([0.1, 1, 50, 1e4]), np.full(4, 2.0)).tolist() == [0.5, 1, 50, 200]
    first, near, far = (
        point_at([0], 0, [[slope]], [6], [Kind.EQUATION], [FREE, HELD]) for slope in (2, 6, 24)
    )
    merit = Merit(first)
    for point, violation in ((near, 3), (far, 1)):
        merit.reweigh(point)
        assert merit.violation(point.values) == pytest.approx(violation)


def test_without_equations_the_merit_function_is_the_objective():
    point = point_at([1], 3, [[1]], [5], [Kind.INEQUALITY], [FREE, FALLS], f=7.0)
    merit, step = Merit(point), np.array([-2.0, -2])
    merit.adapt(point, SimpleNamespace(step=step, multipliers=np.ones(2)), 1.0)
    assert not merit.active and merit.shortfall(point, step, 1, -6) is None
    assert (merit.slope(point, step), merit.change(point, 1e9 * step, 4)) == (-6, -3)
    assert merit.allows(1e9 * step)


def test_wrong_sizes_are_refused():
    point, short = with_equations(0)[0], np.ones(2)
    for call in (
        lambda: parallel_rows(np.ones((2, 4)), np.ones(4, bool)),
        lambda: parallel_rows(np.ones((3, 4)), np.ones(3, bool)),
        lambda: critical_cone(short, short, np.ones(3), short, 1),
        lambda: off_flat_bounds(point, (short, short), 0),
        lambda: unexplored(point, short, meter_at(point), cone_of(*[FREE] * 8), 0),
        lambda: lagging(short, np.ones(3)),
        lambda: Merit(point).violation(short),
        lambda: Merit(point).slope(point, short),
    ):
        with pytest.raises(ValueError):
            call()
