"""Functions and derivatives written in JAX go to `minimize` as they are.

Find the distribution of greatest entropy with a given mean and a limited variance. The logarithm
is safe, since the objective is never called outside the bounds.
"""

import jax
import jax.numpy as jnp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fsqpfast

jax.config.update("jax_enable_x64", True)  # JAX's default, float32, is too coarse for tol=1e-8

outcomes = jnp.arange(10.0)


def negative_entropy(p: jax.Array) -> jax.Array:
    return jnp.sum(p * jnp.log(p))


def variance(p: jax.Array) -> jax.Array:
    return p @ outcomes**2 - (p @ outcomes) ** 2


def weighted_variance(p: jax.Array, v: jax.Array) -> jax.Array:
    return v[0] * variance(p)


result = fsqpfast.minimize(
    jax.jit(jax.value_and_grad(negative_entropy)),
    jnp.full(10, 0.1),
    jac=True,
    hess=jax.jit(jax.hessian(negative_entropy)),
    bounds=Bounds(1e-12, 1),
    constraints=[
        LinearConstraint(jnp.stack([jnp.ones(10), outcomes]), [1, 4], [1, 4]),
        NonlinearConstraint(
            jax.jit(variance),
            -jnp.inf,
            3,
            jac=jax.jit(jax.grad(variance)),
            hess=jax.jit(jax.hessian(weighted_variance)),
        ),
    ],
)
print(result.message)
print("probabilities:", result.x.round(4))
