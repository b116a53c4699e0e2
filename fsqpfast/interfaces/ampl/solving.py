"""Solve a model, and give the answer in the model's own names and AMPL's signs."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...methods.run import Run
from ...run.reporting import Reporter
from ...run.status import Status
from ..casadi_problem import from_casadi
from ..solver import SingleUse
from .reader import Model


class _ModelReporter(Reporter):
    """Shows the objective with the model's sign. The command prints its own closing lines."""

    sense = 1

    def iteration(self, state: OptimizeResult) -> None:
        state["fun"] = self.sense * state.fun
        super().iteration(state)

    def finish(self, result: OptimizeResult) -> None:
        pass


class _ModelSolver(SingleUse):
    sense = 1

    def _prepare(self, *arguments: Any) -> Run:
        run = super()._prepare(*arguments)
        reporter = _ModelReporter(self._callback, self._options.disp, self._options.history)
        reporter.sense, run.monitor.reporter = self.sense, reporter
        return run


def solve_model(
    model: Model, settings: dict[str, Any], callback: Callable[..., Any]
) -> OptimizeResult:
    """Adds `duals` and `bound_duals`: the objective's rates of change with the limits."""
    if (crossed := _crossed_limits(model)) is not None:
        return crossed
    options = dict(settings)
    exact = options.get("hessian", "auto") in ("auto", "exact")
    problem = from_casadi(model.problem, **model.numbers, hessian=exact)

    def in_model_terms(message: str) -> str:
        def name(match: re.Match[str]) -> str:
            return f"constraint {model.row_names[problem.rows[int(match[1])][int(match[2])]]}"

        message = re.sub(r"(\]) (at x0 is not finite): (row \d+) is", r"\1 \3 \2:", message)
        message = re.sub(r"constraints\[(\d+)\] row (\d+)", name, message)
        return message.replace("of fun ", "of the objective ").replace("at x0", "at the start")

    method = options.pop("method", None)
    solver = _ModelSolver(**problem, method=method, callback=callback, options=options)
    solver.sense = model.sense
    try:
        result = solver.solve()
    except ValueError as error:
        advice = ". Give the variables initial values where the model is defined."
        raise ValueError(in_model_terms(str(error)) + advice * ("x0" in str(error))) from None
    solution = problem.solution(result)
    result.update(
        fun=model.sense * result.fun,
        message=in_model_terms(result.message),
        duals=0.0 - model.sense * solution["lam_g"],
        bound_duals=0.0 - model.sense * solution["lam_x"],
    )
    if model.sense < 0:
        result["message"] = result.message.replace("unbounded below", "unbounded above")
    return result


def _crossed_limits(model: Model) -> OptimizeResult | None:
    """To `minimize` they are a mistake in the call; in a model they come from its data."""
    for of, names in (("x", model.variable_names), ("g", model.row_names)):
        lower, upper = model.numbers[f"lb{of}"], model.numbers[f"ub{of}"]
        for i in np.flatnonzero(lower > upper)[:1]:
            result: Any = OptimizeResult()
            result.update(
                x=model.numbers["x0"],
                fun=np.nan,
                success=False,
                status=Status.INFEASIBLE,
                message=f"The problem is infeasible: the lower limit of {names[i]}, {lower[i]:g}, "
                f"is above its upper limit, {upper[i]:g}.",
                constr_violation=(lower[i] - upper[i]) / 2,
                optimality=np.inf,
                **dict.fromkeys(("nit", "nfev", "njev", "nhev", "execution_time"), 0),
                stats={"seconds": {}},
                history=[],
                duals=np.zeros(model.header.rows),
                bound_duals=np.zeros(model.header.variables),
            )
            return result
    return None
