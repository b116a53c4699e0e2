"""Parallel differences and `multistart`, on threads, processes and a Dask cluster."""

import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import fsqpfast

pytestmark = pytest.mark.usefixtures("untraceable")


def squared_length(x):
    return x @ x


def wells(x):
    """Minima near -1 and 1, the first the lower. The model breaks beyond 5."""
    if x[0] > 5:
        raise FloatingPointError("out of range")
    return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0]


PROBLEM = {
    "fun": rosen,
    "x0": np.zeros(4),
    "constraints": NonlinearConstraint(squared_length, 0, 1),
}
STARTS = [[2.0], [-2.0], [9.0], [0.8], [-0.7]]


@pytest.fixture(scope="module", params=["count", "map", "threads", "processes", "dask"])
def workers(request):
    if request.param in ("count", "map"):
        yield 2 if request.param == "count" else map
    elif request.param == "dask":
        distributed = pytest.importorskip("distributed")
        with (
            distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client
    else:
        with (ThreadPoolExecutor if request.param == "threads" else ProcessPoolExecutor)(2) as pool:
            yield pool


def test_the_iterates_are_those_of_one_worker(workers):
    options = {"history": True, "maxiter": 4}
    alone = fsqpfast.minimize(**PROBLEM, options=options)
    shared = fsqpfast.minimize(**PROBLEM, options=options | {"workers": workers})
    assert shared.nfev == alone.nfev and shared.nit == 4
    np.testing.assert_array_equal(*([state["x"] for state in r.history] for r in (alone, shared)))


def test_multistart_lists_distinct_solutions_and_survives_an_exception(workers):
    solutions = fsqpfast.multistart(wells, STARTS, bounds=[(-9, 9)], workers=workers)
    roots = np.sort(np.roots([4, 0, -4, 0.1]))
    np.testing.assert_allclose([s.x[0] for s in solutions], roots[[0, 2]], atol=1e-6)
    assert sorted(k for solution in solutions for k in solution.starts) == [0, 1, 3, 4]
    assert list(solutions.failures) == [2]
    assert isinstance(solutions.failures[2], FloatingPointError)


def test_hessian_probes_run_on_the_workers():
    threads = set()

    def jac(x):
        threads.add(threading.current_thread())
        return rosen_der(x)

    alone = fsqpfast.minimize(rosen, np.full(100, 1.1), jac=rosen_der)
    with ThreadPoolExecutor(2) as pool:
        shared = fsqpfast.minimize(rosen, np.full(100, 1.1), jac=jac, options={"workers": pool})
    assert shared.hessian == "fd" and threads - {threading.current_thread()}
    np.testing.assert_array_equal(shared.x, alone.x)


def test_functions_that_cannot_be_pickled_get_a_remedy():
    with pytest.raises(ValueError, match=r"cannot be pickled.*ThreadPoolExecutor"):
        fsqpfast.minimize(lambda x: x @ x, [1, 1], options={"workers": 2})


def test_multistart_raises_if_every_start_does():
    with pytest.raises(FloatingPointError):
        fsqpfast.multistart(wells, [[6], [7]])


def test_the_progress_bar(capsys):
    fsqpfast.multistart(wells, STARTS, progress=True)
    assert "5/5 starts" in capsys.readouterr().err
