"""Random quadratic programs with known solutions, and kernels loaded with them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fsqpfast._kernels import QuadraticKernel
from fsqpfast.model.matrices import canonical, full_pattern

BACKENDS = ["dense", "simplicial", "supernodal"]


@dataclass
class Program:
    """Limits, `values` = (x, A x), multipliers `y` and `sides` are stacked over x and the rows."""

    Q: np.ndarray
    A: np.ndarray
    q: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    values: np.ndarray = None
    y: np.ndarray = None
    sides: np.ndarray = None

    def kernel(self, backend, factored=False):
        kernel = matrix_kernel(self.Q, self.A, backend, factored)
        kernel.set_vectors(self.q, self.lower, self.upper)
        return kernel

    def cost(self, x):
        return self.q @ x + x @ self.Q @ x / 2


def matrix_kernel(Q, A, backend, factored=False):
    n = Q.shape[0]
    hessian = (full_pattern(n, n), np.linalg.cholesky(Q).T.ravel()) if factored else canonical(Q)
    rows = canonical(A)
    patterns = hessian[0].start, hessian[0].column, rows[0].start, rows[0].column
    kernel = QuadraticKernel(*patterns, factored=factored, backend=backend)
    kernel.set_matrices(hessian[1], rows[1])
    return kernel


def scattered(random, rows, columns, density):
    return random.normal(size=(rows, columns)) * (random.random((rows, columns)) < density)


def planted(seed, n=30, m=20, density=0.2):
    """A strictly convex program whose binding rows are independent and strictly complementary."""
    random = np.random.default_rng(seed)
    root = scattered(random, n, n, density / 2)
    Q, A = root @ root.T + np.eye(n), scattered(random, m, n, density) + 3 * np.eye(m, n)
    x = random.normal(size=n)
    values = np.r_[x, A @ x]
    sides = random.choice([-1, 0, 0, 1], n + m).astype(np.int8)
    sides[:m] = 0
    y = sides * random.uniform(0.1, 2, n + m)
    gaps = random.choice([0.3, 2.0, np.inf], (2, n + m))
    lower, upper = (
        values - np.where(sides < 0, 0, gaps[0]),
        values + np.where(sides > 0, 0, gaps[1]),
    )
    equal = (sides != 0) & (random.random(n + m) < 0.3)
    lower[equal] = upper[equal] = values[equal]
    return Program(Q, A, -(Q @ x + y[:n] + A.T @ y[n:]), lower, upper, values, y, sides)


def grid_laplacian(side, dimensions):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    total = line
    for _ in range(dimensions - 1):
        total = sparse.kronsum(total, line)
    return sparse.csr_array(total)
