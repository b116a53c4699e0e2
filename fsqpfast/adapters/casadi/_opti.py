"""`Opti`, and the solution that it returns."""

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ...api.extras import require
from ...methods import METHODS
from .._ipopt.errors import CasadiTypeError
from .._ipopt.options import ignored
from .._versions import require_version

# This gives advice if CasADi is missing or too old.
require_version("casadi", require("casadi", "Opti").__version__)

import casadi  # noqa: E402

from ._opti_solver import OptiSolver  # noqa: E402

#: The methods that `Opti` overrides. `replace_ipopt` puts the same ones on CasADi's own class.
OVERRIDDEN = (
    "solver", "solve", "solve_limited", "stats", "return_status", "callback", "to_function", "copy",
    "_debug", "_advanced", "casadi_solver", "__copy__", "__deepcopy__", "__str__",
)  # fmt: skip
THEIRS = SimpleNamespace(**{name: getattr(casadi.Opti, name) for name in OVERRIDDEN})
THEIRS.show_infeasibilities = casadi.OptiAdvanced.show_infeasibilities
#: Where an instance keeps its `OptiSolver`, which is None while another solver is chosen, and its
#: callback. Subclasses that were written for CasADi's class may use any plainer name.
SOLVER, CALLBACK = "_fsqpfast_solver", "_fsqpfast_callback"


def solver_of(opti: Any) -> OptiSolver | None:
    if SOLVER not in opti.__dict__ and isinstance(opti, Opti):
        opti.__dict__[SOLVER] = OptiSolver("ipopt", {})
    return opti.__dict__.get(SOLVER)


def _copy_as(kind: type, original: Any, theirs: Any) -> Any:
    """Give CasADi's copy of an `Opti` what it does not know of."""
    if (solver := solver_of(original)) is None:
        return theirs
    ours = kind(theirs)
    ours.__dict__[SOLVER] = copy(solver)
    return ours


def _solution(opti: Any, solver: OptiSolver, accept_limit: bool) -> "OptiSol":
    callback = opti.__dict__.get(CALLBACK)
    opti.callback_class()  # CasADi expects its own solver behind a callback that it holds
    try:
        stats = solver.solve(opti, callback)
    finally:
        if callback is not None:
            THEIRS.callback(opti, callback)
    limited = stats["unified_return_status"] == "SOLVER_RET_LIMITED"
    if not (stats["success"] or (accept_limit and limited)):
        raise RuntimeError(
            f"Solver failed: return_status is '{stats['return_status']}'. {stats['message']} "
            "opti.debug.value gives the last point."
        )
    return OptiSol(Opti._debug(opti))


class Opti(casadi.Opti):
    """``casadi.Opti``, solved by fsqpfast.

    Everything that states a problem is CasADi's own. The set-up is kept from one solve to the next
    while only parameters and initial values change. Linear scales are used as CasADi uses them.

    Parameters
    ----------
    *args
        As for ``casadi.Opti``.

    Examples
    --------
    >>> from fsqpfast.adapters.casadi import Opti
    >>> opti = Opti()
    >>> x = opti.variable()
    >>> opti.minimize((x - 3) ** 2)
    >>> opti.subject_to(x <= 2)
    >>> opti.solver("ipopt", {}, {"print_level": 0})
    >>> solution = opti.solve()
    >>> round(solution.value(x), 3), round(solution.value(opti.lam_g), 3)
    (2.0, 2.0)
    """

    def __init__(self, *args: Any) -> None:
        casadi.Opti.__init__(self, *args)

    def solver(
        self,
        solver: str,
        plugin_options: Mapping[str, Any] | None = None,
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        """Choose the method and its options. Without this call, the defaults hold.

        Parameters
        ----------
        solver : str
            "ipopt" or one of our methods, as for `nlpsol`. Any other name is left to CasADi.
        plugin_options, solver_options : dict, optional
            CasADi's options, and Ipopt's or ours.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> Opti().solver("sl1qp", {"expand": False}, {"max_iter": 50})
        """
        options, inner = dict(plugin_options or {}), dict(solver_options or {})
        ours, before = None, self.__dict__.get(SOLVER)
        if solver in ("ipopt", *METHODS):
            merged = options | {solver: dict(options.get(solver, {})) | inner}
            ours = before.with_options(solver, merged) if before else OptiSolver(solver, merged)
        if solver not in METHODS:
            THEIRS.solver(self, solver, options, inner)
        self.__dict__[SOLVER] = ours

    def solve(self) -> Any:
        """Solve the problem, or raise a ``RuntimeError``. `debug` then has the last point.

        Returns
        -------
        casadi.OptiSol
            With ``value``, ``value_variables``, ``value_parameters``, ``stats`` and ``opti``.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> opti = Opti()
        >>> x = opti.variable()
        >>> opti.minimize((x - 3) ** 2)
        >>> opti.solver("ipopt", {}, {"print_level": 0})
        >>> round(opti.solve().value(x), 3)
        3.0
        """
        solver = solver_of(self)
        return THEIRS.solve(self) if solver is None else _solution(self, solver, False)

    def solve_limited(self) -> Any:
        """As `solve`, but a limit on iterations or time is no error.

        Returns
        -------
        casadi.OptiSol
            As from `solve`.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> opti = Opti()
        >>> opti.minimize((opti.variable() - 3) ** 4)
        >>> opti.solver("ipopt", {}, {"print_level": 0, "max_iter": 1})
        >>> opti.solve_limited().stats()["return_status"]
        'Maximum_Iterations_Exceeded'
        """
        solver = solver_of(self)
        return THEIRS.solve_limited(self) if solver is None else _solution(self, solver, True)

    def stats(self) -> dict[str, Any]:
        """How the last solve went.

        Returns
        -------
        dict
            As from the solver of `nlpsol`.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> opti = Opti()
        >>> opti.minimize((opti.variable() - 3) ** 2)
        >>> opti.solver("ipopt", {}, {"print_level": 0})
        >>> solution = opti.solve()
        >>> opti.stats()["success"]
        True
        """
        if (solver := solver_of(self)) is None:
            return THEIRS.stats(self)
        if solver.stats is None:
            raise RuntimeError("there are no stats before the first solve")
        return dict(solver.stats)

    def return_status(self) -> str:
        """Ipopt's name for the last solve's status.

        Returns
        -------
        str
            "unknown" before the first solve.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> Opti().return_status()
        'unknown'
        """
        if (solver := solver_of(self)) is None:
            return THEIRS.return_status(self)
        return "unknown" if solver.stats is None else solver.stats["return_status"]

    def callback(self, fh: Callable[[int], Any] | None = None) -> None:
        """Have a function called at every step.

        Parameters
        ----------
        fh : callable, optional
            It gets the count of steps so far, and may read the point from ``opti.debug.value``.
            None removes it.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> opti, seen = Opti(), []
        >>> x = opti.variable()
        >>> opti.minimize((x - 3) ** 2)
        >>> opti.solver("ipopt", {}, {"print_level": 0})
        >>> opti.callback(lambda step: seen.append(opti.debug.value(x)))
        >>> solution = opti.solve()
        >>> seen[0], round(seen[-1], 3)
        (0.0, 3.0)
        """
        THEIRS.callback(self, fh)
        self.__dict__[CALLBACK] = fh

    def to_function(self, name: str, *args: Any) -> Any:
        """Make a function that solves the problem.

        Parameters
        ----------
        name : str
            The function's name.
        *args
            As for ``casadi.Opti.to_function``: a list of parameters, variables and duals, a list
            of results, and optionally their names and a dict of options. What is not among the
            inputs keeps its present value.

        Returns
        -------
        casadi.Function
            It can be called on numbers and on symbols, has ``stats``, and can be pickled. CasADi
            cannot save or compile it.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> opti = Opti()
        >>> x, target = opti.variable(), opti.parameter()
        >>> opti.minimize((x - target) ** 2)
        >>> opti.solver("ipopt", {}, {"print_level": 0})
        >>> round(float(opti.to_function("law", [target], [x])(3)), 3)
        3.0
        """
        if (solver := solver_of(self)) is None:
            return THEIRS.to_function(self, name, *args)
        if args and isinstance(named := args[0], Mapping):
            args = *([named[key] for key in keys] for keys in args[1:3]), *args[1:]
        if len(args) < 2:
            raise CasadiTypeError("to_function needs a list of inputs and a list of results")
        if isinstance(args[-1], Mapping) and args[-1].get("jit"):
            warnings.warn(ignored("jit", True), OptimizeWarning, stacklevel=2)
            args = *args[:-1], {**args[-1], "jit": False}
        inputs, results = ([casadi.MX(each) for each in part] for part in args[:2])
        return casadi.Function(name, inputs, solver.outputs(self, inputs, results), *args[2:])

    def copy(self) -> Any:
        """A copy, which changes to this one do not reach.

        Returns
        -------
        Opti
            With the same problem, values and options. As in CasADi, it has no callback.

        Examples
        --------
        >>> from fsqpfast.adapters.casadi import Opti
        >>> isinstance(Opti().copy(), Opti)
        True
        """
        return _copy_as(Opti, self, THEIRS.copy(self))

    def __copy__(self) -> Any:
        """As in CasADi, this is another handle to the same problem."""
        handle = type(self)(self)
        handle.__dict__.update(
            {key: self.__dict__[key] for key in (SOLVER, CALLBACK) if key in self.__dict__}
        )
        return handle

    def __deepcopy__(self, memo: Any = None) -> Any:
        return Opti.__copy__(self)

    def __str__(self) -> str:
        """CasADi knows no status but that of a solver of its own."""
        return self.str().replace("called: unknown", f"called: {Opti.return_status(self)}")

    def _debug(self) -> Any:
        return _copy_as(OptiAdvanced, self, THEIRS._debug(self))

    def _advanced(self) -> Any:
        return _copy_as(OptiAdvanced, self, THEIRS._advanced(self))

    @property
    def casadi_solver(self) -> Any:
        solver = solver_of(self)
        return THEIRS.casadi_solver.fget(self) if solver is None else solver.solver


class OptiAdvanced(Opti, casadi.OptiAdvanced):
    """What `debug` and `advanced` give."""

    def __init__(self, *args: Any) -> None:
        casadi.OptiAdvanced.__init__(self, *args)

    def solve_actual(self, inputs: Mapping[str, Any]) -> Any:
        if (solver := solver_of(self)) is None:
            return casadi.OptiAdvanced.solve_actual(self, inputs)
        return solver.set_up(self).call(inputs)

    def _bounded_variables(self) -> list[int]:
        """For each row, the variable whose bound `detect_simple_bounds` makes of it, or -1."""
        stats = self.stats()
        variables = iter(stats.get("detect_simple_bounds_target_x", ()))
        is_simple = stats.get("detect_simple_bounds_is_simple", [False] * self.ng)
        return [next(variables) if simple else -1 for simple in is_simple]

    def _kept_rows(self) -> list[int]:
        return [row for row, variable in enumerate(self._bounded_variables()) if variable < 0]

    def g_index_reduce_x(self, row: int) -> int:
        return self._bounded_variables()[row]

    def g_index_reduce_g(self, row: int) -> int:
        return kept.index(row) if row in (kept := self._kept_rows()) else -1

    def g_index_unreduce_g(self, place: int) -> int:
        return kept[place] if place < len(kept := self._kept_rows()) else -1

    def show_infeasibilities(self, tol: float = 0, *options: Any) -> None:
        if solver_of(self) is None:
            THEIRS.show_infeasibilities(self, tol, *options)
            return
        lower, g, upper = (np.ravel(self.value(part)) for part in (self.lbg, self.g, self.ubg))
        violations = np.maximum(lower - g, g - upper)
        print(f"Violated constraints (tol {tol:g}), in order of declaration:")
        for i in np.flatnonzero(~(violations <= tol)).tolist():
            print(f"------- i = {i + 1}/{g.size} ------")
            print(f"{lower[i]:g} <= {g[i]:g} <= {upper[i]:g} (viol {violations[i]:g})")
            print(self.g_describe(i, *options))


class OptiSol(casadi.OptiSol):
    """CasADi's own can only come from its own solve. This one reads a copy of the solved `Opti`."""

    def __init__(self, solved: OptiAdvanced) -> None:
        self.__dict__["_solved"] = solved

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"the solution has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"OptiSol({self._solved.return_status()})"

    def __str__(self) -> str:
        return str(self._solved)

    def __copy__(self) -> "OptiSol":
        return self

    def __deepcopy__(self, memo: Any = None) -> "OptiSol":
        return self

    def value(self, *args: Any) -> Any:
        return self._solved.value(*args)

    def value_variables(self) -> Any:
        return self._solved.value_variables()

    def value_parameters(self) -> Any:
        return self._solved.value_parameters()

    def stats(self) -> dict[str, Any]:
        return self._solved.stats()

    def _opti(self) -> Any:
        return self._solved.copy()

    def _debug(self) -> Any:
        return self._solved.debug
