"""Small solves that take every kernel through the checked builds."""

import pytest
from support import METHODS, kkt_error

import fsqpfast
from fsqpfast.examples import EXAMPLES

WAYS = [{"method": method} for method in METHODS] + [
    {"options": {"hessian": "bfgs", "variant": "paper"}},
    {"options": {"hessian": "lbfgs", "tol": 1e-6}},
    {"options": {"hessian": "fd", "linear_solver": "ldl"}},
    {"options": {"path": "first"}},
    {"options": {"path": "first", "hessian": "lbfgs", "tol": 1e-6}},
]


@pytest.mark.parametrize("way", WAYS, ids=str)
@pytest.mark.parametrize("name", ["svanberg", "oscillator", "obstacle", "dispatch"])
def test_solved(name, way):
    example = EXAMPLES[name](100)
    result = fsqpfast.minimize(**example.arguments(), **way)
    assert result.success
    assert kkt_error(example, result) < 1e-5
