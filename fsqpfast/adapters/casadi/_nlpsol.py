"""`nlpsol`, and the solver that it returns."""

import time
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from math import isfinite
from typing import Any

import numpy as np

from ...api.extras import require
from ...model import Array, Mask
from ...model.blocks import Limits
from ...model.findings import UndefinedStart
from .._ipopt.errors import CasadiTypeError, as_casadi_error
from .._ipopt.options import Settings
from .._ipopt.solving import HostedSolver
from .._ipopt.statuses import INVALID_PROBLEM, finite_start, undefined
from ._functions import Functions
from ._inputs import read_statement
from ._options import CasadiOptions, read_nlpsol_options
from ._oracle import Oracle
from ._problem import (
    contents_of,
    filled,
    given_numbers,
    limit_columns,
    parameters_of,
    read_limits,
    start_of,
    without_variables,
)
from ._signature import INPUTS, OUTPUTS, Signature, has_symbols
from ._stats import simple_bound_stats, stats_of, stats_so_far, unsolved_stats
from ._watching import Watch, Watcher


def nlpsol(name: str, solver: str, nlp: Any, options: Mapping[str, Any] | None = None) -> "Nlpsol":
    """Make a solver that is called like that of ``casadi.nlpsol``.

    Parameters
    ----------
    name : str
        The solver's name.
    solver : {"ipopt", "fsqp", "tsqp", "sl1qp", "sqcqp"}
        The method. "ipopt" means "fsqp".
    nlp : dict, Function, NlpBuilder or path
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
    try:
        settings, casadi_options = read_nlpsol_options(solver, options)
        settings.warn()
        return Nlpsol(name, nlp, settings, casadi_options)
    except (TypeError, ValueError) as error:
        raise as_casadi_error(error) from None


class Nlpsol:
    """What `nlpsol` returns. Call it by name or by position, or through `call`.

    By name, the outputs come as a dict of ``DM``; by position, as a tuple. Derivatives, patterns
    and symbolic factorisations serve every call. Points and multipliers come only from the call's
    own arguments. An input with several columns gives one solve for each.

    It serves as a ``casadi.Function``: it can be called on symbols, differentiated there, copied
    and pickled, and has methods such as ``n_in``, ``map`` and ``generate_dependencies``. CasADi
    cannot ``save`` or ``generate`` it.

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

    #: The contents of the last call's limits, and what was made of them.
    _last_limits: tuple[list[Any], tuple[Limits, Limits]] | None = None
    #: It is set while a solve with callbacks is under way.
    _watch: Watch | None = None

    def __init__(
        self, name: str, nlp: Any, settings: Settings, casadi_options: CasadiOptions
    ) -> None:
        self._name, self._casadi_options, self._solver = (
            name,
            casadi_options,
            HostedSolver(settings),
        )
        statement = read_statement(nlp, needs_p=False)
        model, supplied = statement.model, statement.supplied | casadi_options.supplied
        self._statement = replace(statement, supplied=supplied)
        self._signature = Signature(*statement.layouts)
        #: None without variables, as when a framework has frozen them all.
        self._functions = None
        if model.numel_in(1):
            self._functions = Functions(model, settings.hessians, casadi_options.expand, supplied)
            if casadi_options.compiling:
                self._functions.compile_to_c(casadi_options.compiling)
        self._stats: dict[str, Any] | None = None

    def _state(self) -> dict[str, Any]:
        callbacks = ("_as_function", "_matrices", "_watch")
        kept = {name: value for name, value in vars(self).items() if name not in callbacks}
        return kept | {"_solver": copy(self._solver)}

    def __copy__(self) -> "Nlpsol":
        return _restored(self._state())

    def __deepcopy__(self, memo: Any) -> "Nlpsol":
        """The options are shared, since a user's callback among them cannot be copied."""
        memo[id(self._casadi_options)] = self._casadi_options
        return _restored(deepcopy(self._state(), memo))

    def __reduce__(self) -> tuple[Any, ...]:
        from ._holders import require_picklable

        statement, callback = self._statement, self._casadi_options.iteration_callback
        for function in (statement.model, *statement.supplied.values(), callback):
            if function is not None:
                require_picklable(function, f"the solver {self._name!r}")
        return _restored, (self._state(),)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks for this, and so takes the solver for one of CasADi's functions."""
        return require("casadi", "nlpsol").Function

    def __getattr__(self, name: str) -> Any:
        """The rest of a ``casadi.Function``. CasADi takes any object with `this` for one."""
        if name.startswith("_") or not (name == "this" or hasattr(self.__class__, name)):
            raise AttributeError(f"the solver has no attribute {name!r}")
        return getattr(self._oracle if hasattr(Oracle, name) else self._as_function, name)

    def __repr__(self) -> str:
        return f"Function({self})"

    def __str__(self) -> str:
        return f"{str(self._as_function).rpartition(' ')[0]} fsqpfast"

    def __call__(self, *values: Any, **named: Any) -> Any:
        """By name, the results come as a dict of `DM`; by position, as a tuple."""
        if values and named:
            raise CasadiTypeError("give the inputs by position or by name, not both")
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
        try:
            return self._call(inputs)
        except (TypeError, ValueError) as error:
            raise as_casadi_error(error) from None

    def _call(self, inputs: Mapping[str, Any] | Sequence[Any]) -> Any:
        if not isinstance(inputs, Mapping):
            if len(inputs) != len(INPUTS):
                raise TypeError(f"by position, all of {', '.join(INPUTS)} must be given")
            results = self._call(dict(zip(INPUTS, inputs, strict=True)))
            return [results[name] for name in OUTPUTS]
        for name in inputs:
            if name not in INPUTS:
                raise TypeError(f"the solver takes {', '.join(INPUTS)}, not {name}")
        if has_symbols(inputs.values()) or self._signature.is_entrywise(inputs):
            return self._as_function.call_in_graph(inputs)
        calls = self._signature.calls(inputs)
        found = [self._matrices.of(self._solve(given_numbers(call))) for call in calls]
        if len(found) == 1:
            return found[0]
        beside = require("casadi", "nlpsol").hcat
        return {name: beside([each[name] for each in found]) for name in found[0]}

    def stats(self, mem: int = 0) -> dict[str, Any]:
        """How the last call went.

        Parameters
        ----------
        mem : int, optional
            Without effect: all calls share one memory.

        Returns
        -------
        dict
            Ipopt's keys, and our ``message``. The two times of a function, such as
            ``t_wall_nlp_f`` and ``t_proc_nlp_f``, are both wall time. In ``iterations``, ``mu`` and
            ``regularization_size`` are 0. In a callback, it has the steps so far.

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
        if self._watch is not None:
            return stats_so_far(self._solver) | self._watch.stats()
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

        return SolverFunction(self)

    @property
    def _oracle(self) -> Oracle:
        return Oracle(self._statement, self._solver.settings.hessians)

    @cached_property
    def _matrices(self) -> Any:
        from ._outputs import OutputMatrices

        return OutputMatrices(self._signature.outputs)

    def _solve(
        self, given: dict[str, Any], watcher: Watcher | None = None, unset: Mask | None = None
    ) -> dict[str, Any]:
        """`unset` marks starting values that may be changed where the model is undefined."""
        with self._solver.turn:
            return self._solve_in_turn(given, watcher, unset)

    def _solve_in_turn(
        self, given: dict[str, Any], watcher: Watcher | None, unset: Mask | None
    ) -> dict[str, Any]:
        began, solver = (time.perf_counter(), time.process_time()), self._solver
        numbers = {"p": 0.0} | self._statement.numbers | given
        if self._functions is None:
            result, found = without_variables(self._statement, numbers, solver.settings)
            stats = unsolved_stats(result)
        else:
            found, stats = self._run(self._functions, numbers, watcher, unset)
        seconds = time.perf_counter() - began[0], time.process_time() - began[1]
        self._stats = stats = stats | {"t_wall_total": seconds[0], "t_proc_total": seconds[1]}
        if self._casadi_options.error_on_fail and not stats["success"]:
            raise RuntimeError(f"{self._name} failed: {stats['return_status']}. {stats['message']}")
        return found

    def _run(
        self, model: Functions, numbers: dict[str, Any], watcher: Watcher | None, unset: Mask | None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Returns the outputs and the stats."""
        solver, statement, (_, n, m) = self._solver, self._statement, self._statement.sizes
        p, x0 = parameters_of(statement, numbers["p"]), filled(numbers.get("x0", 0.0), "x0", n)
        lam_x = filled(numbers.get("lam_x0", 0.0), "lam_x0", n)
        lam_g = filled(numbers.get("lam_g0", 0.0), "lam_g0", m)
        try:
            bounds, limits = self._limits(numbers, p)
        except ValueError as error:  # A program that catches it may go on to ask for the stats.
            self._stats = unsolved_stats(undefined(error, x0, m, INVALID_PROBLEM)[0])
            raise
        options, watch = self._casadi_options, None
        if watcher is not None or options.iteration_callback is not None:
            watch = self._watch = Watch(solver, options, self._matrices, watcher, p.size)
        try:
            instance = solver.pose(model, p, x0 := finite_start(x0, bounds), bounds, limits)
            x0, zeros = start_of(statement, numbers, x0, instance.bounds)
            solution = solver.solve(x0, (lam_x, lam_g), watch, zeros if unset is None else unset)
            found, stats = solver.in_tool_order(solution), stats_of(solver, solution)
        except UndefinedStart as error:
            result, found = undefined(error, x0, m)
            stats = unsolved_stats(result)
        finally:
            self._watch = None
        if watch is not None:
            stats |= watch.stats()
        if options.detect_simple_bounds:
            stats |= simple_bound_stats(solver, m)
        if p.size and options.calc_lam_p and isfinite(found["f"]):
            found["lam_p"] = -model.slope_in_p(p, found["x"], found["lam_g"])
        else:
            found["lam_p"] = np.full(p.size, np.nan)
        return found, stats

    def _limits(self, numbers: dict[str, Any], p: Array) -> tuple[Limits, Limits]:
        """Return the bounds and the rows' limits. They are read again only after a change."""
        columns = limit_columns(self._statement, numbers, p)
        contents = list(map(contents_of, columns))
        if self._last_limits is None or contents != self._last_limits[0]:
            bounds, limits = read_limits(self._statement, columns)
            widen = self._solver.settings.limits
            self._last_limits = contents, (widen(*bounds), widen(*limits))
        return self._last_limits[1]


def _restored(state: dict[str, Any]) -> Nlpsol:
    solver = object.__new__(Nlpsol)
    vars(solver).update(state)
    return solver
