"""Model-predictive control under a deadline: a craft chases a target around an obstacle.

Each plan ends at rest, so the last plan, shifted by a step, is a feasible start for the next.
Feasible SQP only improves on it: when time runs out, the plan at hand is still safe.
Run it with the path of a picture to write.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

import fsqpfast

STEPS, DT, DEADLINE = 40, 0.1, 0.02  # the horizon; seconds
OBSTACLE, RADIUS, THRUST = np.array([2.0, 0.15]), 0.8, 2.0

# A plan has a row for each time: position, velocity and thrust, two numbers each.
N = 6 * STEPS
WEIGHTS = np.tile([1, 1, 0.1, 0.1, 0.05, 0.05], STEPS)
COST_HESSIAN = sparse.diags_array(2 * WEIGHTS, format="csr")


def miss(x: np.ndarray, target: np.ndarray) -> np.ndarray:
    return (x.reshape(STEPS, 6) - np.r_[target, 0, 0, 0, 0]).ravel()


def dynamics() -> LinearConstraint:
    now = np.kron([[1, DT, DT**2 / 2], [0, 1, DT]], np.eye(2))
    steps = sparse.kron(sparse.eye(STEPS - 1, STEPS, 1), np.eye(4, 6))
    return LinearConstraint((steps - sparse.kron(sparse.eye(STEPS - 1, STEPS), now)).tocsr(), 0, 0)


def discs() -> NonlinearConstraint:
    """Each position is outside one disc, and each thrust inside another."""
    columns = (6 * np.arange(STEPS)[:, None] + [0, 1, 4, 5]).ravel()
    centres, starts = np.tile([*OBSTACLE, 0, 0], STEPS), np.arange(0, columns.size + 1, 2)
    per_row = np.tile([2, 2, 0, 0, 2, 2], STEPS)
    return NonlinearConstraint(
        lambda x: ((x[columns] - centres) ** 2).reshape(-1, 2).sum(axis=1),
        np.tile([RADIUS**2, -np.inf], STEPS),
        np.tile([np.inf, THRUST**2], STEPS),
        jac=lambda x: sparse.csr_array(
            (2 * (x[columns] - centres), columns, starts), (2 * STEPS, N)
        ),
        hess=lambda x, v: sparse.csr_array(
            (per_row * v.repeat(3), np.arange(N), np.arange(N + 1)), (N, N)
        ),
    )


def from_state(state: np.ndarray) -> Bounds:
    """The plan starts at this position and velocity, and ends at rest."""
    lower, upper = np.full(N, -np.inf), np.full(N, np.inf)
    lower[:4] = upper[:4] = state
    lower[-4:] = upper[-4:] = 0
    return Bounds(lower, upper)


PROBLEM: dict[str, Any] = {
    "fun": lambda x, target: WEIGHTS @ miss(x, target) ** 2,
    "jac": lambda x, target: 2 * WEIGHTS * miss(x, target),
    "hess": lambda x, target: COST_HESSIAN,
    "constraints": [dynamics(), discs()],
}


def target_at(step: int) -> np.ndarray:
    return np.array([4 + 0.5 * np.sin(0.05 * step), 0.8 * np.sin(0.08 * step)])


def fly(solve: Callable[..., OptimizeResult], steps: int = 80) -> list[OptimizeResult]:
    plan, results = np.zeros(N), []
    for step in range(steps):
        results.append(solve(plan, args=(target_at(step),), bounds=from_state(plan[:4])))
        plan = np.r_[results[-1].x[6:], results[-1].x[-6:]]
    return results


def draw(results: list[OptimizeResult], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (plane, times) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for result in results[::8]:
        plane.plot(result.x[0::6], result.x[1::6], color="0.8")
    plane.plot(*np.transpose([result.x[:2] for result in results]), ".-", label="craft")
    plane.plot(*np.transpose([target_at(k) for k in range(len(results))]), ":", label="target")
    plane.add_patch(plt.Circle(OBSTACLE, RADIUS, color="C3", alpha=0.3))
    plane.set(aspect="equal", title="Flight, with some plans in grey")
    plane.legend()
    times.plot([1e3 * result.execution_time for result in results], ".")
    times.axhline(1e3 * DEADLINE, color="C3", label="deadline")
    times.set(xlabel="step", ylabel="milliseconds", ylim=0, title="Time of each solve")
    times.legend()
    figure.savefig(path)


if __name__ == "__main__":
    solver = fsqpfast.Solver(**PROBLEM, options={"max_time": DEADLINE})
    results = fly(solver.solve)
    print(f"{sum(result.success for result in results)} of {len(results)} plans were optimal.")
    print(f"The worst violation was {max(result.constr_violation for result in results):.1e}.")
    draw(results, sys.argv[1] if len(sys.argv) > 1 else "control_loop.png")
