"""A run's outcome as SciPy's `OptimizeResult`."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..model import Array
from ..model.blocks import Rows
from .printing import Result
from .solution import Solution
from .status import Status


def slsqp_multipliers(blocks: list[Rows], y: Array) -> Array:
    """For L = f - m'c with c >= 0: equalities, then each constraint's lower and upper sides.

    As in SLSQP, the inequalities of a constraint that also has equalities come last.
    """
    equalities, inequalities, mixed = [np.zeros(0)], [], []
    for block in blocks:
        own, equal = y[block.span], block.lower == block.upper
        below, above = block.lower > -np.inf, block.upper < np.inf
        if np.count_nonzero(equal):
            equalities.append(-own[equal])
            mixed += [np.maximum(-own[below & ~equal], 0), np.maximum(own[above & ~equal], 0)]
        else:
            inequalities += [np.maximum(-own[below], 0), np.maximum(own[above], 0)]
    return np.concatenate(equalities + inequalities + mixed)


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
