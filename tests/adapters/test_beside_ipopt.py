"""Random programs see the same values, shapes, keys and exception types on us as on Ipopt.

`SEEDS=2000 pytest tests/adapters/test_beside_ipopt.py` runs more of them.
"""

import os
import warnings
from numbers import Real

import numpy as np
import pytest
from random_programs import PROGRAMS, Dice

import fsqpfast

SEEDS = int(os.environ.get("SEEDS", 20))


def sights(program, seed):
    """What the program sees, in turn: a label with a value, or with the exception in its place."""
    seen = []

    def see(label, action, summary=lambda value: value):
        try:
            seen.append((label, summary(value := action())))
        except Exception as error:
            return seen.append((label, error))
        return value

    with warnings.catch_warnings(action="ignore"):
        program(Dice(seed), see)
    return seen


def agree(ours, theirs):
    if isinstance(theirs, NotImplementedError):  # which is how CasADi's binding says "wrong type"
        return isinstance(ours, RuntimeError)
    if isinstance(theirs, Exception):
        return isinstance(ours, type(theirs))
    if isinstance(theirs, Real) and not isinstance(theirs, int):
        return isinstance(ours, float) and np.allclose(ours, theirs, 1e-4, 1e-4, equal_nan=True)
    if type(ours) is not type(theirs):
        return False
    if isinstance(theirs, set):
        return ours >= theirs
    if isinstance(theirs, dict):
        return ours.keys() == theirs.keys() and all(agree(ours[k], theirs[k]) for k in theirs)
    if isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(agree, ours, theirs))
    if hasattr(theirs, "full"):
        return ours.sparsity() == theirs.sparsity() and agree(ours.full(), theirs.full())
    if isinstance(theirs, np.ndarray):
        return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-4, 1e-4, equal_nan=True)
    return bool(ours == theirs)


def first_difference(program, seed):
    theirs = sights(program, seed)
    with fsqpfast.replace_ipopt():
        ours = sights(program, seed)
    for mine, expected in zip(ours, theirs, strict=True):
        if not agree(mine, expected):
            return f"seed {seed}: {mine}, where Ipopt gives {expected}"
    return None


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_sees_what_it_sees_on_ipopt(name):
    program, tool = PROGRAMS[name]
    pytest.importorskip(tool)
    assert list(filter(None, (first_difference(program, seed) for seed in range(SEEDS)))) == []


def test_the_comparison_tells_the_solvers_apart():
    """Only fsqpfast lands on a bound."""
    ca = pytest.importorskip("casadi")

    def program(dice, see):
        solver = ca.nlpsol("s", "ipopt", {"x": (x := ca.SX.sym("x")), "f": x})
        see("gap", lambda: np.sign(solver(lbx=0)["x"].full()))

    assert "gap" in first_difference(program, 0)
