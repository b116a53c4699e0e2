"""Threads change no result, obey their limits, and survive a fork."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from programs import grid_laplacian, matrix_kernel, scattered
from scipy import sparse

import fsqpfast
from fsqpfast._native.threads import set_limit
from fsqpfast.examples import EXAMPLES

ROOT = Path(__file__).parents[2]


@contextmanager
def threads(count):
    before = set_limit(count)
    try:
        if set_limit(count) != count:
            pytest.skip("built without OpenMP")
        yield
    finally:
        set_limit(before)


def limit():
    set_limit(count := set_limit(1))
    return count


def python(code, threads):
    variables = os.environ | {"OMP_NUM_THREADS": str(threads)}
    words = [sys.executable, "-c", code]
    return subprocess.check_output(words, env=variables, cwd=ROOT, text=True, timeout=120).split()


def systems():
    random = np.random.default_rng(0)
    yield grid_laplacian(16, 3), sparse.csr_array((0, 16**3))
    yield grid_laplacian(150, 2), sparse.eye_array(3000, 150**2, k=7, format="csr")
    root = scattered(random, 400, 400, 0.3)
    yield root @ root.T + np.eye(400), scattered(random, 150, 400, 0.2)


@pytest.mark.parametrize(("Q", "A"), list(systems()), ids=["cube", "square", "dense"])
def test_a_factorisation_is_the_same_on_any_number(Q, A):
    (m, n), random = A.shape, np.random.default_rng(1)
    kept, rhs = random.random(n + m) < 0.9, random.normal(size=n + m)
    diagonal, solutions = np.r_[np.ones(n), -np.ones(m)], []
    for count in (1, 2, 5):
        with threads(count):
            kernel = matrix_kernel(Q, A, "supernodal")
            assert kernel.factor_with(np.where(kept, diagonal, np.inf))
            solutions.append(kernel.solve_factored(rhs))
            assert kernel.counters["solves"] == 1  # so no refinement has hidden an error
    x = solutions[0]
    image = np.r_[Q @ x[:n] + A.T @ x[n:], A @ x[:n]] + diagonal * x
    np.testing.assert_allclose(image[kept], rhs[kept], atol=1e-8)
    assert not x[~kept].any() and all(np.array_equal(x, other) for other in solutions)


def test_a_solve_is_the_same_on_any_number():
    found = []
    for count in (1, 2):
        with threads(count):
            found.append(fsqpfast.minimize(**EXAMPLES["heating"](9000).arguments()))
    assert found[0].success and np.array_equal(found[0].x, found[1].x)


def test_the_environment_and_threadpoolctl_set_the_limit():
    pytest.importorskip("threadpoolctl")
    code = """import fsqpfast, threadpoolctl
with threadpoolctl.threadpool_limits(2):
    from fsqpfast._native.threads import set_limit
    print(set_limit(2))
print(set_limit(1))"""
    with threads(2):
        assert python(code, threads=3) == ["2", "3"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_child_of_a_process_with_threads_solves():
    code = """import os, signal, fsqpfast
from fsqpfast.examples import EXAMPLES
solve = lambda: fsqpfast.minimize(**EXAMPLES["reaction"](2000).arguments()).fun
first = solve()
if os.fork() == 0:
    signal.alarm(100)
    os._exit(int(solve() != first))
print(os.wait()[1], solve() == first)"""
    assert python(code, threads=2) == ["0", "True"]


def test_parallel_starts_take_one_thread_each():
    seen = []

    def fun(x):
        seen.append(limit())
        return x @ x

    with threads(3), ThreadPoolExecutor(1, initializer=set_limit, initargs=(3,)) as pool:
        fsqpfast.multistart(fun, [[1.0]], workers=pool)
        assert set(seen) == {1} and pool.submit(limit).result() == 3
        fsqpfast.multistart(fun, [[1.0]])
    assert seen[-1] == 3
