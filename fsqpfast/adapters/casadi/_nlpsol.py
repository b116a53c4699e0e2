"""`nlpsol`, and the solver that it returns."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...problem import Array
from ...run import Status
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
    """Make a solver that is called like that of ``casadi.nlpsol``.

    Parameters
    ----------
    name : str
        The solver's name.
    solver : {"ipopt", "fsqp", "tsqp", "sl1qp", "sqcqp"}
        The method. "ipopt" means "fsqp".
    nlp : dict, Function or NlpBuilder
        As for `fsqpfast.from_casadi`, which also takes an ``Opti``.
    options : dict, optional
        CasADi's, Ipopt's and ours: see docs/modelling-tools.md.

    Returns
    -------
    Nlpsol
        The solver.

    Examples
    --------
    >>> import casadi as ca
    >>> from fsqpfast.adapters.casadi import nlpsol
    >>> x = ca.SX.sym("x")
    >>> solver = nlpsol("solver", "ipopt", {"x": x, "f": (x - 3) ** 2}, {"ipopt.print_level": 0})
    >>> round(float(solver(ubx=2)["x"]), 3)
    2.0
    """
    settings, wishes = read_nlpsol_options(solver, options)
    settings.warn()
    return Nlpsol(name, nlp, settings, wishes)


class Nlpsol:
    """What `nlpsol` returns. Call it with numbers, by name or by position, or through `call`.

    By name, the outputs come as a dict of ``DM``; by position, as a tuple. Derivatives, patterns
    and symbolic factorisations serve every call. Points and multipliers come only from the call's
    own arguments. It is not a ``casadi.Function``, so it cannot be mapped, saved, compiled or
    called with symbols.

    Examples
    --------
    >>> import casadi as ca
    >>> from fsqpfast.adapters.casadi import nlpsol
    >>> x, p = ca.SX.sym("x"), ca.SX.sym("p")
    >>> nlp = {"x": x, "p": p, "f": (x - p) ** 2}
    >>> solver = nlpsol("solver", "fsqp", nlp, {"ipopt.print_level": 0})
    >>> [round(float(solver(p=target)["x"]), 3) for target in (1, 2)]
    [1.0, 2.0]
    """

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
        """Solve the problem.

        Parameters
        ----------
        inputs : dict or sequence
            Any of the inputs by name, or all of them in the order of `name_in`.

        Returns
        -------
        dict or list of DM
            The outputs by name, or for a sequence in the order of `name_out`.

        Examples
        --------
        >>> import casadi as ca
        >>> from fsqpfast.adapters.casadi import nlpsol
        >>> x = ca.SX.sym("x")
        >>> solver = nlpsol("bowl", "fsqp", {"x": x, "f": x**2}, {"ipopt.print_level": 0})
        >>> round(float(solver.call({"lbx": 1})["f"]), 3)
        1.0
        """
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
        """How the last call went.

        Returns
        -------
        dict
            ``success``, ``return_status``, ``unified_return_status``, ``message``, ``iter_count``,
            ``iterations`` (``obj``, ``inf_pr``, ``inf_du``, ``alpha_pr``), ``n_call_nlp_f``,
            ``n_call_nlp_grad_f``, ``n_call_nlp_hess_l``, ``t_wall_total`` and ``t_proc_total``.

        Examples
        --------
        >>> import casadi as ca
        >>> from fsqpfast.adapters.casadi import nlpsol
        >>> x = ca.SX.sym("x")
        >>> solver = nlpsol("bowl", "fsqp", {"x": x, "f": x**2}, {"ipopt.print_level": 0})
        >>> solution = solver(x0=1)
        >>> solver.stats()["return_status"]
        'Solve_Succeeded'
        """
        if self._stats is None:
            raise RuntimeError("there are no stats before the first call")
        return dict(self._stats)

    def name(self) -> str:
        """The solver's name.

        Returns
        -------
        str
            As it was given to `nlpsol`.

        Examples
        --------
        >>> import casadi as ca
        >>> from fsqpfast.adapters.casadi import nlpsol
        >>> x = ca.SX.sym("x")
        >>> solver = nlpsol("bowl", "fsqp", {"x": x, "f": x**2}, {"ipopt.print_level": 0})
        >>> solver.name()
        'bowl'
        """
        return self._name

    def name_in(self) -> list[str]:
        """The names of the inputs.

        Returns
        -------
        list of str
            In the order of a call by position.

        Examples
        --------
        >>> import casadi as ca
        >>> from fsqpfast.adapters.casadi import nlpsol
        >>> x = ca.SX.sym("x")
        >>> solver = nlpsol("bowl", "fsqp", {"x": x, "f": x**2}, {"ipopt.print_level": 0})
        >>> solver.name_in()
        ['x0', 'p', 'lbx', 'ubx', 'lbg', 'ubg', 'lam_x0', 'lam_g0']
        """
        return list(INPUTS)

    def name_out(self) -> list[str]:
        """The names of the outputs.

        Returns
        -------
        list of str
            In the order in which a call by position returns them.

        Examples
        --------
        >>> import casadi as ca
        >>> from fsqpfast.adapters.casadi import nlpsol
        >>> x = ca.SX.sym("x")
        >>> solver = nlpsol("bowl", "fsqp", {"x": x, "f": x**2}, {"ipopt.print_level": 0})
        >>> solver.name_out()
        ['x', 'f', 'g', 'lam_x', 'lam_g', 'lam_p']
        """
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
