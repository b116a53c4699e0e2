"""The solvers behind 0.2.0.pickle. `write` makes that file.

It was called with version 0.2.0 (commit d3814a7) and NumPy 2.4.
"""

import pickle
from pathlib import Path

from scipy.optimize import rosen, rosen_der, rosen_hess

import fsqpfast

FILE = Path(__file__).with_name("0.2.0.pickle")


def above_the_arch(x, t):
    return t * (1 - t) - x[0]


def solvers():
    """All but the first have made one solve, which the iteration limit may have cut short."""
    arch = fsqpfast.SemiInfiniteConstraint(above_the_arch, (0, 1))
    made = {"values only": fsqpfast.Solver(rosen, [0, 0])}
    made["semi-infinite"] = fsqpfast.Solver(sum, [1], constraints=arch)
    for hessian in ("bfgs", "lbfgs", "exact"):
        options = {"hessian": hessian, "maxiter": 4}
        given = {"jac": rosen_der, "hess": rosen_hess, "bounds": [(-2, 0.9)] * 3}
        made[hessian] = fsqpfast.Solver(rosen, [-0.5, 0.5, 0.1], **given, options=options)
    return made, {name: solver.solve() for name, solver in list(made.items())[1:]}


def write():
    assert not hasattr(fsqpfast, "model"), "this is not version 0.2.0"
    FILE.write_bytes(pickle.dumps(solvers()))
