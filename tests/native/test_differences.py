"""The kernels for finite differences, against derived answers and dense NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from fsqpfast._native.differences.admission import meets_nonlinear_rows, within_bounds
from fsqpfast._native.differences.affine import explains_change
from fsqpfast._native.differences.coloured import coloured_changes, column_bends, fit_parabolas
from fsqpfast._native.differences.errors import (
    discount_noise,
    largest_variation,
    steepest_slopes,
)
from fsqpfast._native.differences.lengths import (
    balanced_lengths,
    bounded_offsets,
    clipped_sum,
    smooth_shares,
)
from fsqpfast._native.differences.responses import Response
from fsqpfast._native.differences.slopes import SlopeTable, visit_axes
from fsqpfast._native.differences.stencils import NoFeasibleProbe, StencilSearch
from fsqpfast.model.functions import UserFunction
from fsqpfast.model.matrices import full_pattern, pattern_of


def floats(*values):
    return np.array(values, float)


def unbounded(n):
    return np.full(n, -np.inf), np.full(n, np.inf)


def user(function, capacity=100):
    return UserFunction(function, (), "fun", lambda value: value, capacity)


def search_at(x, order, room, admits, inward=None):
    guard = SimpleNamespace(
        admits=admits,
        find_inward=lambda: (inward, 1.0, room),
        is_foreseen_outside=lambda probe: False,
    )
    return StencilSearch(x, np.full(x.size, 1e-6), np.ones(x.size), order, room, guard)


def differentiate(function, search, mapper=None):
    table = SlopeTable(search, user(function), mapper)
    table.fill(list(range(search.x.size)))
    return table.finish()


def test_a_full_memo_drops_its_oldest_value():
    function = user(lambda x: x[0], capacity=5)
    for start in (0, 8):  # the second round meets keys that the first left behind
        function.memo.clear()
        for k in range(start, start + 12):
            function(floats(k))
            assert list(function.memo.values()) == list(range(max(start, k - 4), k + 1))


@pytest.mark.parametrize(("x", "inside"), [(0, True), (1, True), (1.1, False), (np.nan, False)])
def test_bounds_are_closed_and_refuse_nan(x, inside):
    assert within_bounds(floats(0.5, x), (np.zeros(2), np.ones(2))) is inside


@pytest.mark.parametrize(
    ("value", "holds"), [(1.0, True), (1.05, True), (1.2, False), (-0.2, False), (np.nan, False)]
)
def test_only_inequalities_are_checked_and_only_until_one_fails(value, holds):
    equation, mixed, last = (user(lambda x, v=v: floats(*v)) for v in ([9], [9, value], [0]))
    spans = slice(1, 2), slice(2, 4), slice(4, 5)
    blocks = [
        SimpleNamespace(function=function, span=span)
        for function, span in zip((equation, mixed, last), spans, strict=True)
    ]
    limits, counted = (np.zeros(5), np.ones(5)), np.array([True, False, False, True, True])
    assert meets_nonlinear_rows(floats(0), blocks, limits, np.full(5, 0.1), counted) is holds
    assert (equation.calls, mixed.calls, last.calls) == (0, 1, holds)


def test_offsets_are_central_or_go_where_there_is_room():
    x, lengths = np.zeros(5), np.ones(5)
    lower, upper = floats(-9, 0, -9, -0.5, 0), floats(9, 9, 0.5, 0.25, 0)
    np.testing.assert_array_equal(
        bounded_offsets(x, lengths, lower, upper, 1), [[1, 1, -1, -0.5, 0]]
    )
    expected = [[1, 1, -1, -0.25, 0], [-1, 2, -2, -0.5, 0]]
    np.testing.assert_array_equal(bounded_offsets(x, lengths, lower, upper, 2), expected)
    np.testing.assert_array_equal(clipped_sum(x, lengths, (lower, upper)), [1, 1, 0.5, 0.25, 0])


@pytest.mark.parametrize(("order", "root"), [(1, 1e-6), (2, 1e-4)])
def test_lengths_are_a_root_of_the_noise(order, root):
    x, units, shares = floats(1, 1, 1e30), floats(1, 4, 1), floats(1, 0.5, 1)
    lengths = balanced_lengths(x, units, shares, 1e-12, order)
    np.testing.assert_allclose(lengths, [root, 2 * root, 0.1])


def test_a_sharp_bend_shortens_probes_most_beside_a_bound():
    x, ones, bounds = np.zeros(4), np.ones(4), (floats(-1, -1, -1, -1e-5), np.ones(4))
    shares, too_long = smooth_shares(x, ones, floats(np.nan, 4, 1e4, 1e4), bounds, ones)
    np.testing.assert_allclose(shares, [1, 0.5, 1e-2, 1e-4])
    assert too_long
    assert not smooth_shares(x, ones, floats(0, 4, 1e4, 1e4), bounds, shares)[1]


@pytest.mark.parametrize("mapper", [None, map])
@pytest.mark.parametrize("order", [1, 2])
def test_slopes_of_a_vector_function_within_bounds(order, mapper):
    x, bounds = floats(0, 0.5, 1), (np.zeros(3), np.ones(3))
    matrix = np.random.default_rng(0).normal(size=(2, 3))

    def function(x):
        assert within_bounds(x, bounds)
        return matrix @ np.exp(x)

    search = search_at(x, order, (x, 1 - x), lambda probe: within_bounds(probe, bounds))
    slopes, gain, curvature = differentiate(function, search, mapper)
    exact = (matrix * np.exp(x)).T
    np.testing.assert_allclose(slopes, exact, atol=1e-5 if order == 1 else 1e-8)
    np.testing.assert_allclose(gain, floats(2, 2, 2) * 1e6 if order == 1 else floats(4, 1, 4) * 1e6)
    np.testing.assert_allclose(curvature, (order - 1) * np.abs(exact).max(1), atol=1e-2)


@pytest.mark.parametrize("order", [1, 2])
def test_probes_bend_into_a_wedge_that_holds_no_axis(order):
    def inside(x):
        return x[0] <= 2 * x[1] and x[1] <= 2 * x[0]

    def function(x):
        assert inside(x)
        return float(np.sin(3 * x[0] - 5 * x[1]))

    search = search_at(np.zeros(2), order, (np.zeros(2), np.zeros(2)), inside, np.ones(2))
    np.testing.assert_allclose(differentiate(function, search)[0], [[3], [-5]], atol=1e-8)


@pytest.mark.parametrize("order", [1, 2])
def test_a_probe_that_meets_nan_gives_way_to_the_other_side(order):
    search = search_at(np.zeros(1), order, (np.ones(1), np.ones(1)), lambda probe: True)
    slopes = differentiate(lambda x: 3 * x[0] if x[0] <= 0 else np.nan, search)[0]
    np.testing.assert_allclose(slopes, [[3]])


def test_a_point_without_feasible_neighbours_is_reported():
    search = search_at(np.zeros(2), 1, (np.ones(2), np.ones(2)), lambda probe: False, np.ones(2))
    with pytest.raises(NoFeasibleProbe, match="variable 0"):
        differentiate(lambda x: 0.0, search)


def test_axes_are_visited_only_where_admitted():
    visited = []
    visit_axes(visited.append, [], np.ones(3), floats(1, 0, -1), lambda probe: probe.min() > 0)
    np.testing.assert_array_equal(visited, [[2, 1, 1]])


def test_the_sizes_and_errors_of_differences():
    steepest, term = steepest_slopes(np.array([[1.0, -3], [2, 0]]), floats(1, -4))
    assert (steepest.tolist(), term) == ([3, 2], 8)
    curvature = floats(5, 5)
    discount_noise(curvature, floats(1, 2), 1.0)
    assert curvature.tolist() == [1, 0]
    assert largest_variation(floats(3, 1, np.inf), floats(0, 2, 0), floats(2, 3, 1)) == 18


@pytest.mark.parametrize("batch", [1, 2, 9])
def test_a_coloured_probe_moves_its_variables_within_the_bounds(batch):
    matrix, x = np.random.default_rng(1).normal(size=(4, 5)), np.zeros(5)
    colours, offsets = np.array([0, 1, 2, 0, 1], np.intc), floats(1, -1, 2, 0.5, 9)
    function, bounds = user(lambda x: matrix @ x + 1), (np.full(5, -3.0), np.full(5, 3.0))
    table = coloured_changes(function, x, np.ones(4), offsets, bounds, colours, 3, batch, None)
    steps = (colours == np.arange(3)[:, None]) * offsets.clip(*bounds)
    np.testing.assert_allclose(table, steps @ matrix.T)


def test_two_secants_give_a_parabola_exactly():
    offsets = floats(1, -1, 0), floats(-1, -2, 0)
    secants = [3 + 2 * offset for offset in offsets]  # of 3 t + 2 t^2
    slopes, curvature = fit_parabolas(full_pattern(1, 3), offsets, secants)
    np.testing.assert_allclose([slopes, curvature], [[3, 3, 3], [4, 4, 0]])


def test_a_columns_bend_is_its_largest_relative_to_the_rows():
    pattern = pattern_of(sparse.csr_array([[1.0, 1, 0], [1, 1, 0]]))
    assert column_bends(pattern, floats(1, 3, -8, np.nan), floats(1, 2)).tolist() == [4, 3, 0]


@pytest.mark.parametrize(("miss", "explained"), [(1e-9, True), (1e-6, False), (np.inf, False)])
def test_an_affine_row_may_miss_only_by_rounding(miss, explained):
    change, terms = (floats(1, 1), floats(5), floats(8 + miss)), (floats(0), floats(10))
    assert explains_change(full_pattern(1, 2), floats(1, 2), *change, terms, 1e-9) is explained


def test_responses_add_differenced_gradients_and_products():
    first, second = np.random.default_rng(2).normal(size=(2, 4, 4))
    base, steps, colours = np.ones(4), floats(1, -2, 3, 4), np.array([0, 1, 0, 2], np.intc)
    terms = [(first.__matmul__, first @ base), (second.__matmul__, None)]
    response = Response(terms, base, unbounded(4))
    np.testing.assert_allclose(response(steps), (first + second) @ steps)
    expected = ((colours == np.arange(3)[:, None]) * steps) @ (first + second).T
    np.testing.assert_allclose(response.table(steps, colours, 3), expected)


def test_wrong_shapes_are_refused():
    two, three, colours = np.ones(2), np.ones(3), np.zeros(2, np.intc)
    pair, pattern, growing = (
        (two, two),
        full_pattern(1, 2),
        user(lambda x: np.ones(int(x[0] > 1) + 1)),
    )
    block = SimpleNamespace(function=user(lambda x: three), span=slice(0, 2))
    search = search_at(two, 1, pair, lambda probe: True)
    for call in (
        lambda: within_bounds(three, pair),
        lambda: meets_nonlinear_rows(two, [block], pair, two, np.ones(2, bool)),
        lambda: meets_nonlinear_rows(two, [], pair, two, two),
        lambda: balanced_lengths(two, three, two, 1.0, 1),
        lambda: smooth_shares(two, two, three, pair, two),
        lambda: bounded_offsets(two, two, two, two, 3),
        lambda: clipped_sum(two, three, pair),
        lambda: search_at(two, 1, (two, three), None),
        lambda: SlopeTable(search, growing, None).fill([2]),
        lambda: SlopeTable(search, growing, None).fill([0]),
        lambda: visit_axes(None, [], two, three, None),
        lambda: steepest_slopes(np.ones((3, 1)), two),
        lambda: discount_noise(two, three, 1.0),
        lambda: largest_variation(two, two, three),
        lambda: coloured_changes(growing, two, three, two, pair, colours, 1, 1, None),
        lambda: fit_parabolas(pattern, pair, (two, three)),
        lambda: column_bends(pattern, two, two),
        lambda: explains_change(pattern, two, two, two, two, pair, 1.0),
        lambda: Response([(lambda step: three, None)], two, pair)(two),
        lambda: Response([], three, (three, three)).table(three, colours, 1),
    ):
        with pytest.raises(ValueError, match=r"expected|must be|out of range"):
            call()
