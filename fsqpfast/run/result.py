"""A run's outcome as SciPy's `OptimizeResult`."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._native.model.stacking import slsqp_multipliers
from .printing import Result
from .solution import Solution
from .status import Status


def build_result(solution: Solution, message: str, has_bounds: bool) -> OptimizeResult:
    problem, values, y = solution.problem, solution.values, solution.y
    visible, objective = problem.visible, problem.reported
    blocks = [block for block in problem.blocks if block is not objective]
    hessians = objective.hessian, problem.lagrangian_hessian
    return Result(
        x=values[:visible].copy(),
        fun=np.float64(solution.f),
        jac=solution.gradient,
        success=solution.status is Status.SOLVED,
        status=solution.status,
        message=message,
        nit=solution.nit,
        niter=solution.nit,
        nfev=objective.function.calls,
        nhev=sum([hessian.calls for hessian in hessians if hessian]),
        optimality=solution.optimality,
        constr_violation=solution.violation,
        multipliers=slsqp_multipliers(blocks, y),
        v=[y[block.span] for block in blocks] + [y[:visible]] * has_bounds,
        grad=solution.gradient,
        lagrangian_grad=solution.residual[:visible],
        constr=[values[block.span].copy() for block in blocks]
        + [values[:visible].copy()] * has_bounds,
        relaxed=bool(np.count_nonzero(problem.allowance)),
    )
