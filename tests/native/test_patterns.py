"""Patterns, their colourings, and the recovery of matrices from coloured products."""

import numpy as np
import pytest
from programs import grid_laplacian, scattered
from scipy import sparse

from fsqpfast._kernels import Pattern, fingerprint, transposed
from fsqpfast.derivatives.coloured import column_groups, star_groups
from fsqpfast.model.matrices import as_csr, canonical


def recovered(matrix, groups):
    steps = np.random.default_rng(0).uniform(0.5, 1, matrix.shape[1])
    table = np.array([matrix @ (steps * (groups.colours == c)) for c in range(groups.count)])
    return groups.entries(table, steps)


@pytest.mark.parametrize("seed", range(8))
def test_coloured_products_give_the_matrix_back(seed):
    random = np.random.default_rng(seed)
    jacobian, half = scattered(random, 30, 50, 0.06), scattered(random, 50, 50, 0.04)
    pattern, entries = canonical(jacobian)
    np.testing.assert_allclose(recovered(jacobian, column_groups(pattern)), entries)
    pattern, entries = canonical(half + half.T)
    np.testing.assert_allclose(recovered(half + half.T, star_groups(pattern)), entries)


def test_stars_need_few_colours_even_with_a_dense_row():
    arrow = grid_laplacian(500, 1).toarray()
    arrow[7, :] = arrow[:, 7] = 1
    for matrix, most in ((grid_laplacian(500, 1), 3), (grid_laplacian(30, 2), 7), (arrow, 4)):
        pattern, entries = canonical(matrix)
        groups = star_groups(pattern)
        assert groups.count <= most
        np.testing.assert_allclose(recovered(matrix, groups), entries)


def test_products_match_numpy():
    random = np.random.default_rng(1)
    matrix = scattered(random, 6, 1500, np.array([0, 0.01, 0.1, 0.5, 0.9, 1])[:, None])
    (pattern, entries), x, y = canonical(matrix), random.normal(size=1500), random.normal(size=6)
    np.testing.assert_allclose(pattern.times(entries, x), matrix @ x, atol=1e-11)
    np.testing.assert_allclose(pattern.transposed_times(entries, y), y @ matrix, atol=1e-12)


def test_a_long_sum_keeps_its_accuracy():
    n = 10**6
    pattern, entries = canonical(np.ones((1, n)))
    assert pattern.times(entries, np.full(n, 0.1))[0] == pytest.approx(n / 10, rel=5e-15, abs=0)


def test_unsorted_and_repeated_entries_are_summed():
    matrix = sparse.csr_array(([1.0, 2, 3, 4], [2, 0, 2, 1], [0, 3, 3, 4]), shape=(3, 3))
    expected = [[2, 0, 4], [0, 0, 0], [0, 4, 0]]
    np.testing.assert_array_equal(as_csr(*canonical(matrix)).toarray(), expected)
    np.testing.assert_array_equal(matrix.indices, [2, 0, 2, 1])


def test_the_gershgorin_diagonal_makes_a_matrix_definite():
    random = np.random.default_rng(2)
    half = scattered(random, 20, 20, 0.2)
    pattern, entries = canonical(half + half.T)
    deficit = pattern.dominance_deficit(entries, random.uniform(0.1, 10, 20))[0]
    assert np.linalg.eigvalsh(half + half.T).min() < -1
    assert np.linalg.eigvalsh(half + half.T + np.diag(deficit)).min() > -1e-12


@pytest.mark.parametrize(("start", "index"), [([0, 1], [3]), ([0, 2], [0]), ([1, 0], [0])])
def test_corrupt_indices_are_refused(start, index):
    start, index = np.array(start, np.intc), np.array(index, np.intc)
    with pytest.raises(ValueError, match="index"):
        transposed(2, start, index, np.ones(1))
    with pytest.raises(ValueError, match="pattern"):
        Pattern(2, start, index)


def test_fingerprints_tell_near_points_apart():
    x = np.linspace(0, 1, 300)
    moved = [np.where(np.arange(300) == i, np.nextafter(x, 2), x) for i in range(300)]
    assert len({fingerprint(point) for point in [x, x[::-1].copy(), *moved]}) == 302
    assert fingerprint(np.array([-0.0])) == fingerprint(np.array([0.0]))
