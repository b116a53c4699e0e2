"""Uno with its filterSQP preset."""

import numpy as np

from fsqpfast.examples.example import Array, Example

from ..problems.stacked import Stacked
from .base import Answer, Settings, Solve


def prepare(example: Example, settings: Settings) -> Solve:
    import unopy

    problem = Stacked(example)

    def gradient(x: Array, out: Array) -> None:
        out[:] = example.jac(x)

    def values(x: Array, out: Array) -> None:
        problem.values(x, out)

    def jacobian(x: Array, out: Array) -> None:
        out[:] = problem.jacobian_values(x)

    def hessian(x: Array, weight: float, multipliers: Array, out: Array) -> None:
        out[:] = problem.hessian_values(x, weight, multipliers)

    model = unopy.Model(
        unopy.PROBLEM_NONLINEAR, problem.n, problem.lb, problem.ub, unopy.ZERO_BASED_INDEXING
    )
    model.set_objective(unopy.MINIMIZE, example.fun, gradient)
    if problem.m:
        i, j = problem.jacobian_pattern
        limits = problem.lower, problem.upper
        model.set_constraints(problem.m, values, *limits, i.size, i.tolist(), j.tolist(), jacobian)
    model.set_initial_primal_iterate(example.x0)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    solver = unopy.UnoSolver()
    solver.set_preset("filtersqp")
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", settings.maxiter)
    solver.set_option("time_limit", float(settings.time_limit))
    if example.hess is None:
        solver.set_option("hessian_model", "LBFGS")
    else:
        i, j = problem.hessian_pattern
        model.set_lagrangian_hessian(i.size, unopy.LOWER_TRIANGLE, i.tolist(), j.tolist(), hessian)

    def solve() -> Answer:
        result = solver.optimize(model)
        return Answer(
            np.array(result.primal_solution)[: problem.n],
            result.solution_status.name == "FEASIBLE_KKT_POINT",
            result.number_iterations,
            f"{result.optimization_status.name}, {result.solution_status.name}",
        )

    return solve
