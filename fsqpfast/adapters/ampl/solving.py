"""Solve a model, and give the answer in the model's own names and AMPL's signs."""

from contextlib import nullcontext

import numpy as np
from scipy.optimize import OptimizeResult

from ...model.findings import UndefinedStart
from ...run import Status
from .._ipopt.log import Log
from .._ipopt.names import BANNER
from .._ipopt.options import Settings
from .._ipopt.statuses import unsolved
from .._ipopt.wording import Names
from .interruption import CommandSolver
from .problem import functions_of, numbers_of, start_of
from .reader import Model


def sense_of(model: Model, settings: Settings) -> int:
    """-1 if the model asks for a maximum: by its objective, or by a factor that it gives that."""
    return model.sense * (model.factor_sign if settings.user_scaling else 1)


def heading(model: Model, settings: Settings) -> str:
    header = model.header
    aim = "maximise" if sense_of(model, settings) * settings.sense < 0 else "minimise"
    which = f" the first of {header.objectives} objectives" if header.objectives > 1 else ""
    aim = aim + which if header.objectives else "find a feasible point"
    return f"{BANNER}: {aim}; variables {header.variables:,}, constraints {header.rows:,}"


def solve_model(
    model: Model, settings: Settings, logs: list[Log], interruptible: bool
) -> OptimizeResult:
    """Adds `sense`, and `duals` and `bound_duals`: the objective's rates of change with limits."""
    if (crossed := _crossed_limits(model)) is not None:
        return crossed
    settings = settings.with_factors(model.factors)
    solver = CommandSolver(settings, sense_of(model, settings))
    solver.closing, solver.logs = False, logs
    solver.names = Names(model.row_names, model.variable_names)
    functions = functions_of(model, settings)
    multipliers = (-model.duals[0], -model.duals[1]) if settings.warm else None
    try:
        instance = solver.pose(functions, *numbers_of(model, settings))
        x0 = start_of(model, instance.bounds)
        with solver.interruptible() if interruptible else nullcontext():
            solution = solver.solve(x0, multipliers, None, model.unset)
    except UndefinedStart as error:
        advice = "Give the variables initial values where the model is defined."
        raise UndefinedStart(_sentences(f"{error}.", functions.complaints(), advice)) from None
    result, found = solver.result(solution), solver.in_tool_order(solution)
    result.update(duals=0.0 - found["lam_g"], bound_duals=0.0 - found["lam_x"], sense=solver.sense)
    if not result.success:
        result["message"] = _sentences(result.message, functions.complaints())
    return result


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def _crossed_limits(model: Model) -> OptimizeResult | None:
    """To `minimize` they are a mistake in the call; in a model they come from its data."""
    named = (model.bounds, model.variable_names), (model.limits, model.row_names)
    for (lower, upper), names in named:
        for i in np.flatnonzero(lower > upper)[:1]:
            message = (
                f"The problem is infeasible: the lower limit of {names[i]}, {lower[i]:g}, "
                f"is above its upper limit, {upper[i]:g}."
            )
            return not_begun(model, Status.INFEASIBLE, message, (lower[i] - upper[i]) / 2)
    return None


def not_begun(model: Model, status: Status, message: str, violation: float) -> OptimizeResult:
    """The result of a run that ends at the model's own start."""
    result, header = unsolved(model.start, status, message, violation), model.header
    result.update(duals=np.zeros(header.rows), bound_duals=np.zeros(header.variables), sense=1)
    return result
