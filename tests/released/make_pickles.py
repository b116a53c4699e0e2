"""The problems behind 0.1.0.pickle. Run as a script, this writes that file.

It was run with version 0.1.0 (commit 986cda7), NumPy 1.26.0 and SciPy 1.13.0. Later NumPys read
what 1.26 writes, but not the reverse.
"""

import pickle
from pathlib import Path

import numpy as np
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess

import fsqpfast

FILE = Path(__file__).with_name("0.1.0.pickle")
HESSIANS = ("bfgs", "lbfgs", "exact")
BALL = NonlinearConstraint(
    lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x, hess=lambda x, v: 2 * v[0] * np.eye(3)
)


def valley(hessian, **options):
    return fsqpfast.minimize(
        rosen,
        [-0.5, 0.5, 0.1],
        jac=rosen_der,
        hess=rosen_hess,
        bounds=[(-2, 2)] * 3,
        constraints=BALL,
        options={"hessian": hessian, "history": True, **options},
    )


def fit(**options):
    t = np.linspace(0, 1, 5)
    return fsqpfast.minimax(
        lambda c: c[0] + c[1] * t - t**2, [0, 0], absolute=True, options=options
    )


def program(**options):
    return fsqpfast.solve_qp(2 * np.eye(2), [-6, -8], [[1, 1]], u=3, lb=0, options=options)


def wells(x):
    if x[0] > 5:
        raise ValueError("out of range")
    return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0]


def everything():
    return {
        **{hessian: valley(hessian) for hessian in HESSIANS},
        **{f"{hessian}, stopped": valley(hessian, maxiter=4) for hessian in HESSIANS},
        "minimax": fit(),
        "solve_qp": program(),
        "multistart": fsqpfast.multistart(wells, [[-0.8], [-0.7], [0.9], [6]]),
        "report": fsqpfast.check_derivatives(lambda x: x @ x, [1, 2], jac=lambda x: x * [2, 1]),
    }


if __name__ == "__main__":
    assert not hasattr(fsqpfast, "sensitivity"), "this is not version 0.1.0"
    FILE.write_bytes(pickle.dumps(everything()))
