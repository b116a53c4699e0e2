"""Learn a parameter through a solve, which `jax.custom_vjp` makes differentiable.

An investor holds the long-only portfolio that best trades return against risk. From the holdings
alone, find the investor's aversion to risk.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import fsqpfast

jax.config.update("jax_enable_x64", True)

TRUE_AVERSION = 4.0
RETURNS = jnp.array([0.02, 0.05, 0.08, 0.11, 0.01])
RISKS = jnp.array([0.05, 0.12, 0.18, 0.28, 0.2])
COVARIANCE = jnp.outer(RISKS, RISKS) * (0.2 + 0.8 * jnp.eye(5))


@jax.jit
@jax.value_and_grad
def cost(x: jax.Array, aversion: float) -> jax.Array:
    return aversion * x @ COVARIANCE @ x / 2 - RETURNS @ x


def build(aversion: float) -> dict[str, Any]:
    return {
        "fun": cost,
        "jac": True,
        "args": (aversion,),
        "x0": np.full(5, 0.2),
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint(np.ones((1, 5)), 1, 1),
    }


@jax.custom_vjp
def holdings(aversion: jax.Array) -> jax.Array:
    return forward(aversion)[0]


def forward(aversion: jax.Array) -> tuple[jax.Array, jax.tree_util.Partial]:
    result = fsqpfast.minimize(**build(float(aversion)))
    return jnp.asarray(result.x), jax.tree_util.Partial(lambda w: pull_back(aversion, result, w))


def pull_back(aversion: jax.Array, result: OptimizeResult, w: jax.Array) -> tuple[jax.Array]:
    return (jnp.asarray(fsqpfast.sensitivity(build, aversion, result).vjp(w)[0]),)


# The solve needs concrete numbers, so `holdings` runs under `jax.grad` but not under `jax.jit`.
holdings.defvjp(forward, lambda saved, w: saved(w))

observed = holdings(jnp.asarray(TRUE_AVERSION))


def loss(log_aversion: jax.Array) -> jax.Array:
    return jnp.sum((holdings(jnp.exp(log_aversion)) - observed) ** 2)


log_aversion = jnp.log(10.0)
for _ in range(30):
    log_aversion -= 1.5 * jax.grad(loss)(log_aversion)
aversion = jnp.exp(log_aversion)
print("holdings:", np.round(observed, 3))
print(f"learnt aversion: {aversion:.3f}; true: {TRUE_AVERSION}")
