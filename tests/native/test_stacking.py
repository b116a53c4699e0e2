"""The kernels that stack limits, order multipliers, and fill another tool's buffers."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, minimize

from fsqpfast._kernels import Kind
from fsqpfast._native.model.buffers import fill_buffers
from fsqpfast._native.model.stacking import slsqp_multipliers, stack_limits

INF = np.inf


def blocks_of(start, *limits):
    blocks = []
    for pair in limits:
        lower, upper = np.array(pair, float, order="C")
        span = slice(start, start := start + lower.size)
        blocks.append(SimpleNamespace(lower=lower, upper=upper, size=lower.size, span=span))
    return blocks


def test_limits_are_stacked_and_only_nonlinear_rows_change_their_kind():
    blocks = blocks_of(2, ([1], [1]), ([], []), ([0, -INF, 3], [0, 2, 4]))
    stated, bounds = np.full((2, 6), np.nan), (np.array([5.0, -1]), np.array([5, INF]))
    fixed = [Kind.BOUND, Kind.BOUND, Kind.LINEAR]
    kinds = np.array([*fixed, Kind.INEQUALITY, Kind.EQUATION, Kind.INEQUALITY], np.int8)
    stack_limits(tuple(stated), kinds, bounds, blocks)
    assert_array_equal(stated, [[5, -1, 1, 0, -INF, 3], [5, INF, 1, 0, 2, 4]])
    assert_array_equal(kinds, [*fixed, Kind.EQUATION, Kind.INEQUALITY, Kind.INEQUALITY])


def test_limits_that_do_not_fit_are_refused_before_they_are_written():
    room, bounds = np.zeros((2, 4)), (np.ones(2), np.ones(2))
    with pytest.raises(ValueError):
        stack_limits(tuple(room[:, :3]), np.zeros(3, np.int8), bounds, blocks_of(2, bounds))
    assert not room[:, 3].any()


def test_multipliers_come_in_slsqp_s_order():
    blocks = blocks_of(1, ([0, 1, -INF], [2, 1, 3]), ([0, 0, -INF], [1, INF, INF]), ([4], [4]))
    y = np.array([99.0, -1, 2, 3, 4, -5, 0, -6])
    equalities, second, first = [-2, 6], [0, 5, 4], [1, 0, 3]
    assert slsqp_multipliers(blocks, y).tolist() == equalities + second + first


@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
@pytest.mark.parametrize("seed", range(5))
def test_multipliers_are_those_of_scipy_s_slsqp(seed):
    """With a row for each variable, the nearest point is a clip, and its multiplier the rest."""
    rng = np.random.default_rng(seed)
    limits = np.array([(-1, 1), (1, 1), (-INF, 0), (0, INF)])[rng.integers(4, size=9)].T
    blocks, target = blocks_of(0, *np.split(limits, 3, axis=1)), 3 * rng.normal(size=9)
    theirs = minimize(
        lambda x: (np.sum((x - target) ** 2) / 2, x - target),
        np.zeros(9),
        jac=True,
        method="SLSQP",
        constraints=[LinearConstraint(np.eye(9)[b.span], b.lower, b.upper) for b in blocks],
    )
    if "multipliers" not in theirs:
        pytest.skip("this SciPy gives no multipliers")
    ours = slsqp_multipliers(blocks, target - np.clip(target, *limits))
    assert_allclose(ours, theirs.multipliers, atol=1e-6)


def test_each_vector_is_copied_into_its_buffer_and_no_further():
    memory, vectors = (
        np.full(6, 9.0),
        [np.array([1.0, 2]), np.zeros(0), np.zeros(0), np.array([3.0])],
    )
    first, empty, last = (memoryview(memory).cast("B")[a:b] for a, b in ((0, 16), (0, 0), (32, 40)))
    assert fill_buffers(vectors, None, [first, None, empty, last]) == 0
    assert memory.tolist() == [1, 2, 9, 9, 3, 9]


@pytest.mark.parametrize("size", [1, 3])
def test_a_vector_must_fit_its_buffer(size):
    buffer = bytearray(16)
    with pytest.raises(ValueError):
        fill_buffers([np.ones(size)], None, [memoryview(buffer)])
    assert not any(buffer)
