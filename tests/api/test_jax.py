"""JAX's arrays as values and derivatives. JAX starts threads, so it gets a process of its own."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="needs jax")

SCRIPT = """
import json, runpy, sys
globals().update(runpy.run_path(sys.argv[1]))
plain = fsqpfast.minimize(
    jax.jit(lambda x: jnp.sum(x)),
    jnp.zeros(2),
    jac=jax.jit(jax.grad(jnp.sum)),
    constraints={"type": "ineq", "fun": jax.jit(lambda x: 2 - x @ x)},
)
print(json.dumps([[r.success, r.nhev, r.x.tolist()] for r in (result, plain)]))
"""


def test_example_and_gradients_alone(on_path):
    example = Path(__file__).parents[2] / "examples" / "jax_gradients.py"
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, example], text=True)
    (solved, hessians, p), (also_solved, _, x) = json.loads(output.splitlines()[-1])
    assert solved and also_solved and hessians > 0
    # Greatest entropy under two moments: the logarithm of p is a quadratic in the outcome.
    outcomes = np.arange(10.0)
    np.testing.assert_allclose(np.diff(np.log(p), 3), 0, atol=1e-5)
    np.testing.assert_allclose(p @ np.vander(outcomes, 3), [3 + 4**2, 4, 1], atol=1e-6)
    np.testing.assert_allclose(x, [-1, -1], atol=1e-6)
