"""Large and hard least-squares problems, beside SciPy's `least_squares`.

Times are CPU times. Both solvers keep their default tolerances.
"""

import re
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from scipy import sparse

import fsqpfast
from fsqpfast.examples.example import Array

from ..problems import sif

VIEWS = 4  # cameras that see each point
MOST_VARIABLES = 200  # of a system of equations, since SciPy takes an SVD at each step


def bundle_adjustment(points: int) -> tuple[Callable[[Array], Any], Array, Any]:
    """Cameras along a street see points beside it. The first two cameras are known."""
    rng, cameras = np.random.default_rng(0), max(points // 200, 2 * VIEWS)
    poses = np.c_[rng.normal(0, 0.05, (cameras, 3)), np.arange(cameras), np.zeros((cameras, 2))]
    first = np.sort(rng.integers(0, cameras - VIEWS + 1, points))
    places = np.c_[first + rng.uniform(0, VIEWS, points), rng.uniform((-2, 4), (2, 8), (points, 2))]
    camera, point = (first[:, None] + np.arange(VIEWS)).ravel(), np.arange(points).repeat(VIEWS)
    free = 6 * (cameras - 2)

    def pixels(x: Array) -> Any:
        pose = np.concatenate([poses[:2], x[:free].reshape(-1, 6)])[camera]
        v, turn = x[free:].reshape(-1, 3)[point] - pose[:, 3:], pose[:, :3]
        across = np.cross(turn, v)  # The rotation is Cayley's.
        v = v + 2 * (across + np.cross(turn, across)) / (1 + np.sum(turn**2, axis=1))[:, None]
        return (500 * v[:, :2] / v[:, 2:]).ravel()

    truth = np.r_[poses[2:].ravel(), places.ravel()]
    seen = pixels(truth) + rng.normal(0, 0.5, 2 * camera.size)
    columns = np.c_[
        6 * (camera[:, None] - 2) + np.arange(6), free + 3 * point[:, None] + np.arange(3)
    ]
    columns = columns.repeat(2, axis=0)
    rows = np.nonzero(columns >= 0)[0]
    pattern = sparse.csr_array((np.ones(rows.size), (rows, columns[columns >= 0])))
    return lambda x: pixels(x) - seen, truth + rng.normal(0, 0.01, truth.size), pattern


def _timed(name: str, solve: Callable[[], Any]) -> Any:
    started = time.process_time()
    result = solve()
    seconds = time.process_time() - started
    print(
        f"{name}: {seconds:.2f} s, cost {result.cost:.10g}, {result.nfev} points. {result.message}"
    )
    return result


def bundle(points: int, seconds: float) -> None:
    warnings.simplefilter("ignore")
    residuals, x0, pattern = bundle_adjustment(points)
    print(f"{x0.size} unknowns and {pattern.shape[0]} residuals")
    ours = _timed("fsqpfast", lambda: fsqpfast.least_squares(residuals, x0))
    started = time.process_time()
    errors = np.sqrt(ours.covariance.diagonal())
    print(f"Standard errors: {time.process_time() - started:.2f} s, median {np.median(errors):.3g}")
    deadline = time.process_time() + seconds

    def watch(x: Array) -> None:
        if time.process_time() > deadline:
            raise StopIteration

    settings = {"jac_sparsity": pattern, "x_scale": "jac", "callback": watch}
    if seconds:
        _timed("SciPy", lambda: scipy.optimize.least_squares(residuals, x0, **settings))


def _system(label: str) -> dict[str, Any] | None:
    """The arguments of `least_squares`, if the problem has equations and nothing to minimise."""
    import casadi as ca

    if not re.search(r'classification *= *"C?-?C?N', sif._source(label.split(":")[0])):
        return None
    nlp, numbers = sif.load(label)
    x, lower, upper = nlp["x"], numbers["lbx"], numbers["ubx"]
    if x.numel() > MOST_VARIABLES or not np.array_equal(numbers["lbg"], numbers["ubg"]):
        return None
    if not nlp["g"].numel() or not (free := lower < upper).any():
        return None
    g, start = nlp["g"] - numbers["lbg"], numbers["x0"].clip(lower, upper)
    values, slopes = (ca.Function("f", [x], [e]) for e in (g, ca.jacobian(g, x)))

    def whole(z: Array) -> Array:  # SciPy refuses fixed variables.
        full = start.copy()
        full[free] = z
        return full

    return {
        "fun": lambda z: values(whole(z)).full().ravel(),
        "x0": start[free],
        "jac": lambda z: slopes(whole(z)).full()[:, free],
        "bounds": (lower[free], upper[free]),
    }


def equations(part: int, parts: int) -> None:
    """Both get the exact Jacobian. A cost is reached within 1e-6 of itself, or within 1e-12."""
    warnings.simplefilter("ignore")
    reached = np.zeros(3, int)
    for label in sif.ALL[part - 1 :: parts]:
        if (system := _system(label)) is None:
            continue
        ours, theirs = (s.least_squares(**system) for s in (fsqpfast, scipy.optimize))
        marks = [a.cost <= b.cost * (1 + 1e-6) + 1e-12 for a, b in ((ours, theirs), (theirs, ours))]
        reached += [*marks, 1]
        cells = (
            f"| {r.cost:13.7g} {'ok' if r.success else '--'} {r.nfev:5}" for r in (ours, theirs)
        )
        print(f"{label:14}", *cells, "| higher" * (not marks[0]), flush=True)
    print("We reach SciPy's cost on {}, and it reaches ours on {}, of {}".format(*reached))
