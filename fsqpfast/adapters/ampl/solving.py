"""Solve a model, and give the answer in the model's own names and AMPL's signs."""

import numpy as np
from scipy.optimize import OptimizeResult

from ...run import Status
from .._ipopt.options import Settings
from .._ipopt.solving import UndefinedStart
from .._ipopt.statuses import unsolved
from .interruption import CommandSolver
from .problem import model_problem
from .reader import Model


def solve_model(model: Model, settings: Settings) -> OptimizeResult:
    """Adds `duals` and `bound_duals`: the objective's rates of change with the limits."""
    if (crossed := _crossed_limits(model)) is not None:
        return crossed
    nlp, solver = model_problem(model, settings), CommandSolver(settings, model.sense)
    solver.closing = False
    multipliers = (-model.duals[0], -model.duals[1]) if settings.warm else None
    unset = np.isnan(model.start)
    try:
        with solver.interruptible():
            result = solver.solve_nlp(nlp, multipliers, None, unset, model.row_names)
    except UndefinedStart as error:
        advice = "Give the variables initial values where the model is defined."
        raise ValueError(f"{error}. {advice}") from None
    solution = nlp._solution(result)
    result.update(duals=0.0 - solution["lam_g"], bound_duals=0.0 - solution["lam_x"])
    return result


def _crossed_limits(model: Model) -> OptimizeResult | None:
    """To `minimize` they are a mistake in the call; in a model they come from its data."""
    named = (model.bounds, model.variable_names), (model.limits, model.row_names)
    for (lower, upper), names in named:
        for i in np.flatnonzero(lower > upper)[:1]:
            message = (
                f"The problem is infeasible: the lower limit of {names[i]}, {lower[i]:g}, "
                f"is above its upper limit, {upper[i]:g}."
            )
            x, violation = np.nan_to_num(model.start), (lower[i] - upper[i]) / 2
            result = unsolved(x, Status.INFEASIBLE, message, violation)
            result.update(duals=np.zeros(model.header.rows), bound_duals=np.zeros(x.size))
            return result
    return None
