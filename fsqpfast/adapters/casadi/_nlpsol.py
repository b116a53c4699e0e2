"""`nlpsol`, and the solver that it returns."""

import time
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...problem import Array, Mask
from ...run import Status
from .._ipopt.options import Settings
from .._ipopt.solving import HostedSolver, Listener, UndefinedStart
from ._functions import Functions
from ._inputs import read_statement
from ._options import CasadiOptions, read_nlpsol_options
from ._problem import CasadiProblem, filled, given_numbers, without_variables
from ._signature import INPUTS, OUTPUTS, by_columns, input_sizes, is_symbolic

#: The columns of `stats()["iterations"]`, with their names in a state.
COLUMNS = {"obj": "fun", "inf_pr": "constr_violation", "inf_du": "optimality", "alpha_pr": "step"}
#: Those that have no counterpart here, and are zero.
BLANK_COLUMNS = ("mu", "regularization_size")
UNIFIED = {
    Status.SOLVED: "SOLVER_RET_SUCCESS",
    Status.ITERATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.TIME_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_ERROR: "SOLVER_RET_NAN",
}


#: Is told the count of steps so far, and the current point as a solution.
Watcher = Callable[[int, dict[str, Any]], None]


def _call_stats(calls: dict[str, tuple[int, float]]) -> dict[str, Any]:
    named = {f"nlp_{name}": figures for name, figures in calls.items()}
    return {
        f"{kind}_{name}": figure
        for name, (count, seconds) in (named | {"nlp_grad": (0, 0.0)}).items()
        for kind, figure in (("n_call", count), ("t_wall", seconds), ("t_proc", seconds))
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
    settings, casadi_options = read_nlpsol_options(solver, options)
    settings.warn()
    return Nlpsol(name, nlp, settings, casadi_options)


class Nlpsol:
    """What `nlpsol` returns. Call it by name or by position, or through `call`.

    By name, the outputs come as a dict of ``DM``; by position, as a tuple. Derivatives, patterns
    and symbolic factorisations serve every call. Points and multipliers come only from the call's
    own arguments. An input with several columns gives one solve for each.

    It can be called on MX symbols, differentiated there, copied and pickled. It has the methods of
    a ``casadi.Function``, such as ``n_in``, ``size1_in``, ``map`` and ``get_function``, but is not
    an instance of one, and cannot be saved or compiled by CasADi.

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

    def __init__(
        self, name: str, nlp: Any, settings: Settings, casadi_options: CasadiOptions
    ) -> None:
        self._name, self._casadi_options, self._solver = (
            name,
            casadi_options,
            HostedSolver(settings),
        )
        self._statement = read_statement(nlp, needs_p=False)
        model = self._statement.model
        #: None without variables, as when a framework has frozen them all.
        self._functions = (
            Functions(model, settings.hessians, casadi_options.expand)
            if model.numel_in(1)
            else None
        )
        self._stats: dict[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_as_function"}
        return kept | {"_solver": copy(self._solver)}

    def __getattr__(self, name: str) -> Any:
        """The rest of a ``casadi.Function``."""
        if name.startswith("_") or not hasattr(require("casadi", "nlpsol").Function, name):
            raise AttributeError(f"the solver has no attribute {name!r}")
        return getattr(self._as_function, name)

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
        if any(map(is_symbolic, inputs.values())):
            return self._as_function.call_in_graph(inputs)
        calls = by_columns(inputs, input_sizes(self._statement.model))
        solutions = [self._solve(given_numbers(call)) for call in calls]
        if len(solutions) > 1:
            solutions = [{name: np.column_stack([s[name] for s in solutions]) for name in OUTPUTS}]
        return self._matrices(solutions[0])

    def stats(self) -> dict[str, Any]:
        """How the last call went.

        Returns
        -------
        dict
            ``success``, ``return_status``, ``unified_return_status``, ``message``, ``iter_count``,
            ``iterations``, ``t_wall_total`` and ``t_proc_total``; and ``n_call_``, ``t_wall_`` and
            ``t_proc_`` for each of the model's functions, as in ``n_call_nlp_f``. A function's two
            times are both wall time. In ``iterations``, ``mu`` and ``regularization_size`` are 0.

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

    @cached_property
    def _as_function(self) -> Any:
        from ._in_graph import SolverFunction

        return SolverFunction(self._name, self._statement.model, self.call)

    def _solve(
        self, given: dict[str, Any], watcher: Watcher | None = None, unset: Mask | None = None
    ) -> dict[str, Any]:
        """`unset` marks starting values that may be changed where the model is undefined."""
        with self._solver.turn:
            return self._solve_in_turn(given, watcher, unset)

    def _solve_in_turn(
        self, given: dict[str, Any], watcher: Watcher | None, unset: Mask | None
    ) -> dict[str, Any]:
        began = time.perf_counter(), time.process_time()
        numbers = {"p": 0.0} | self._statement.numbers | given
        table: dict[str, list[float]] = {column: [] for column in (*COLUMNS, "d_norm")}
        if self._functions is None:
            result, solution = without_variables(self._statement, numbers, self._solver.settings)
        else:
            problem = CasadiProblem(
                self._statement, self._functions, numbers, self._solver.settings.limits
            )
            listener = partial(self._note_step, problem, table, watcher)
            result, solution = self._run(problem, given, listener, unset)
        table |= {column: [0.0] * len(table["obj"]) for column in BLANK_COLUMNS}
        self._stats = stats = {
            "success": result.success,
            "return_status": result.return_status.name,
            "unified_return_status": UNIFIED.get(result.status, "SOLVER_RET_UNKNOWN"),
            "message": result.message,
            "iter_count": max(len(table["obj"]) - 1, 0),
            "iterations": table | {"alpha_du": list(table["alpha_pr"])},
            **_call_stats(self._solver.calls()),
            "n_call_nlp_grad_f": result.njev,
            "t_wall_total": time.perf_counter() - began[0],
            "t_proc_total": time.process_time() - began[1],
        }
        if self._casadi_options.error_on_fail and not stats["success"]:
            raise RuntimeError(f"{self._name} failed: {stats['return_status']}. {stats['message']}")
        return solution

    def _run(
        self, problem: CasadiProblem, given: dict[str, Any], listener: Listener, unset: Mask | None
    ) -> tuple[OptimizeResult, dict[str, Any]]:
        sizes, p = input_sizes(self._statement.model), problem._p
        lam_x, lam_g = (filled(given.get(k, 0.0), k, sizes[k]) for k in ("lam_x0", "lam_g0"))
        unset = problem._unset if unset is None else unset
        try:
            result = self._solver.solve_nlp(problem, (lam_x, lam_g), listener, unset)
            solution = problem._solution(result)
        except UndefinedStart as error:
            result, solution = error.outcome(problem["x0"], lam_g.size)
        solution["lam_p"] = np.zeros(p.size)
        if p.size and self._casadi_options.calc_lam_p and np.isfinite(result.fun):
            solution["lam_p"] = -problem._functions.slope_in_p(p, solution["x"], solution["lam_g"])
        return result, solution

    def _matrices(self, solution: Mapping[str, Array]) -> dict[str, Any]:
        matrix = require("casadi", "nlpsol").DM
        matrices = {name: matrix(solution[name]) for name in sorted(OUTPUTS)}
        return matrices if solution["lam_p"].size else matrices | {"lam_p": matrix()}

    def _note_step(
        self,
        problem: CasadiProblem,
        table: dict[str, list[float]],
        watcher: Watcher | None,
        state: OptimizeResult,
    ) -> bool:
        for column, name in COLUMNS.items():
            table[column].append(float(state[name]))
        table["d_norm"].append(self._solver.moved)
        if watcher is not None:
            watcher(self._solver.steps, problem._solution(self._solver.details()))
        callback, casadi_options = self._casadi_options.iteration_callback, self._casadi_options
        if callback is None or self._solver.steps % casadi_options.iteration_callback_step:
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
            if not casadi_options.iteration_callback_ignore_errors:
                raise
            return False
