"""`nlpsol`, and the solver that it returns."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...problem.inputs import Array
from ...run.status import Status
from .._ipopt.options import Settings
from .._ipopt.solving import HostedSolver, UndefinedStart
from ._buffers import Buffered
from ._functions import Functions
from ._inputs import read_statement
from ._options import Wishes, read_nlpsol_options
from ._problem import CasadiProblem, filled, given_numbers

INPUTS = ("x0", "p", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0")
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
#: The columns of `stats()["iterations"]`, with their names in a state.
COLUMNS = {"obj": "fun", "inf_pr": "constr_violation", "inf_du": "optimality", "alpha_pr": "step"}
UNIFIED = {
    Status.SOLVED: "SOLVER_RET_SUCCESS",
    Status.ITERATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.TIME_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_ERROR: "SOLVER_RET_NAN",
}


def nlpsol(name: str, solver: str, nlp: Any, options: Mapping[str, Any] | None = None) -> "Nlpsol":
    """A solver that is made and called like that of `casadi.nlpsol`.

    `solver` is "ipopt", which stands for "fsqp", or another of fsqpfast's methods. `nlp` is a dict
    with "x", "f", "g" and "p", a `Function` from (x, p) to (f, g), or an `NlpBuilder`. Derivatives,
    patterns and symbolic factorisations are built once and serve every call.
    """
    settings, wishes = read_nlpsol_options(solver, options)
    settings.warn()
    return Nlpsol(name, nlp, settings, wishes)


class Nlpsol:
    """Takes numbers only: it is not a `casadi.Function`, so it cannot be part of a graph."""

    def __init__(self, name: str, nlp: Any, settings: Settings, wishes: Wishes) -> None:
        self._name, self._wishes, self._solver = name, wishes, HostedSolver(settings)
        self._statement = read_statement(nlp, needs_p=False)
        self._functions = Functions(self._statement.model, settings.hessians, wishes.expand)
        self._stats: dict[str, Any] | None = None

    def __call__(self, *values: Any, **named: Any) -> Any:
        """By name, the results come as a dict of `DM`; by position, as a tuple."""
        if values and named:
            raise TypeError("give the inputs by position or by name, not both")
        return tuple(self.call(values)) if values else self.call(named)

    def call(self, inputs: Mapping[str, Any] | Sequence[Any]) -> Any:
        if not isinstance(inputs, Mapping):
            if len(inputs) != len(INPUTS):
                raise TypeError(f"by position, all of {', '.join(INPUTS)} must be given")
            results = self.call(dict(zip(INPUTS, inputs, strict=True)))
            return [results[name] for name in OUTPUTS]
        if unknown := [key for key in inputs if key not in INPUTS]:
            raise TypeError(f"the solver takes {', '.join(INPUTS)}, not {unknown[0]}")
        results = self._matrices(self._solve(given_numbers(dict(inputs))))
        stats = self.stats()
        if self._wishes.error_on_fail and not stats["success"]:
            raise RuntimeError(f"{self._name} failed: {stats['return_status']}. {stats['message']}")
        return results

    def stats(self) -> dict[str, Any]:
        """Of the last call."""
        if self._stats is None:
            raise RuntimeError("there are no stats before the first call")
        return dict(self._stats)

    def name(self) -> str:
        return self._name

    def name_in(self) -> list[str]:
        return list(INPUTS)

    def name_out(self) -> list[str]:
        return list(OUTPUTS)

    def _solve(self, given: dict[str, Any]) -> dict[str, Any]:
        began = time.perf_counter(), time.process_time()
        solver, model = self._solver, self._statement.model
        n, m = model.numel_in(1), model.numel_out(1)
        lam_x = filled(given.pop("lam_x0", 0.0), "lam_x0", n)
        lam_g = filled(given.pop("lam_g0", 0.0), "lam_g0", m)
        numbers = {"p": 0.0} | self._statement.numbers | given
        problem = CasadiProblem(self._statement, self._functions, numbers, solver.settings.limits)
        table: dict[str, list[float]] = {column: [] for column in COLUMNS}
        listener = partial(self._note_step, problem, table)
        try:
            result = solver.solve_nlp(problem, (lam_x, lam_g), listener, problem._unset)
            solution = problem._solution(result)
        except UndefinedStart as error:
            result, solution = error.outcome(problem["x0"], m)
        solution["lam_p"] = np.zeros(problem._p.size)
        if problem._p.size and self._wishes.calc_lam_p and np.isfinite(result.fun):
            solution["lam_p"] = -self._slope_in_p(problem._p, solution["x"], solution["lam_g"])
        self._stats = {
            "success": result.success,
            "return_status": result.return_status.name,
            "unified_return_status": UNIFIED.get(result.status, "SOLVER_RET_UNKNOWN"),
            "message": result.message,
            "iter_count": result.nit + result.stats.get("restoration_iterations", 0),
            "iterations": table,
            "n_call_nlp_f": result.nfev,
            "n_call_nlp_grad_f": result.njev,
            "n_call_nlp_hess_l": result.nhev,
            "t_wall_total": time.perf_counter() - began[0],
            "t_proc_total": time.process_time() - began[1],
        }
        return solution

    @cached_property
    def _slope_in_p(self) -> Buffered:
        """The Lagrangian's gradient in p, as a function of p, x and the rows' multipliers."""
        casadi, model = require("casadi", "nlpsol"), self._statement.model
        p, x = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
        f, g = model.call([p, x], True, False)
        y = type(x).sym("y", g.numel())
        slope = casadi.densify(casadi.gradient(f + casadi.dot(y, g), p))
        return Buffered(casadi.Function("lam_p", [p, x, y], [slope]))

    def _matrices(self, solution: Mapping[str, Array]) -> dict[str, Any]:
        matrix = require("casadi", "nlpsol").DM
        matrices = {name: matrix(solution[name]) for name in sorted(OUTPUTS)}
        return matrices if solution["lam_p"].size else matrices | {"lam_p": matrix()}

    def _note_step(
        self, problem: CasadiProblem, table: dict[str, list[float]], state: OptimizeResult
    ) -> bool:
        for column, name in COLUMNS.items():
            table[column].append(float(state[name]))
        callback, wishes = self._wishes.iteration_callback, self._wishes
        if callback is None or self._solver.steps % wishes.iteration_callback_step:
            return False
        now = problem._solution(self._solver.details()) | {"lam_p": np.zeros(problem._p.size)}
        values = self._matrices(now)
        # A callback declares the inputs that it does not want as empty.
        inputs: list[Any] = [
            values[name] if callback.numel_in(i) else [] for i, name in enumerate(OUTPUTS)
        ]
        try:
            return bool(float(callback.call(inputs)[0]))
        except RuntimeError:
            if not wishes.iteration_callback_ignore_errors:
                raise
            return False
