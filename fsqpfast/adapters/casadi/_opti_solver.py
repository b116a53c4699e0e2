"""Solve the problem that an `Opti` holds, and put the answer back into it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import casadi
import numpy as np

from .._ipopt.errors import CasadiValueError, as_casadi_error
from ._inputs import require_supported
from ._nlpsol import Nlpsol, nlpsol
from ._problem import given_numbers


def _same(a: Any, b: Any) -> bool:
    """For options and CasADi's objects, whose own == makes an expression or an array."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, casadi.MX):
        return hash(a) == hash(b)
    return a is b or (isinstance(a, str | int | float | list | np.ndarray) and np.array_equal(a, b))


def _graph_of(stack: Any) -> dict[str, Any]:
    """The problem, and the scales by which its user wants it to be solved."""
    scales = ("x_linear_scale", "x_linear_scale_offset", "g_linear_scale", "f_linear_scale")
    numbers = {name: casadi.DM(getattr(stack, name)).full().ravel() for name in scales}
    return {name: getattr(stack, name) for name in "xpfg"} | numbers


def _scaled(graph: Mapping[str, Any]) -> dict[str, Any]:
    x, p, f, g, unit, offset, of_rows, of_objective = graph.values()
    if offset.any() or (unit != 1).any():
        stated, x = casadi.Function("stated", [x, p], [f, g]), casadi.MX.sym("x", x.numel())
        f, g = stated.call([casadi.DM(unit) * x + casadi.DM(offset), p], True, False)
    g = g / casadi.DM(of_rows) if (of_rows != 1).any() else g
    return {"x": x, "p": p, "f": f / float(of_objective[0]), "g": g}


class OptiSolver:
    """What an `Opti` knows of fsqpfast: the options, the set-up and the last solve's stats."""

    def __init__(self, method: str, options: Mapping[str, Any]) -> None:
        self.method, self.options = method, options
        self.stats: dict[str, Any] | None = None
        self.solver: Nlpsol | None = None
        self._graph: dict[str, Any] = {}

    def with_options(self, method: str, options: Mapping[str, Any]) -> "OptiSolver":
        """Some frameworks name the solver again before every solve, which keeps the set-up."""
        if method == self.method and _same(options, self.options):
            return self
        return OptiSolver(method, options)

    def solve(self, opti: Any, callback: Callable[[int], Any] | None) -> dict[str, Any]:
        """Returns the stats."""
        stack = casadi.OptiAdvanced(opti)  # unlike opti.advanced, this is no copy
        solver = self.set_up(stack)
        stack.solve_prepare()
        given = given_numbers(stack.arg())
        if "lam_g0" in given:
            given["lam_g0"] = np.divide(given["lam_g0"], self._dual_scale())

        def store(solution: Mapping[str, Any]) -> None:
            stack.res(solver._matrices.of(solution))

        def watch(step: int, solution: Mapping[str, Any]) -> None:
            store(solution)
            self.stats = solver.stats()
            if callback is not None:
                callback(step)

        try:
            store(solver._solve(given, callback and watch, unset=np.equal(given.get("x0", []), 0)))
        except ValueError as error:
            raise as_casadi_error(error) from None
        finally:
            self.stats = solver._stats
        assert self.stats is not None
        return self.stats

    def outputs(self, opti: Any, inputs: Sequence[Any], results: Sequence[Any]) -> list[Any]:
        """These results at the solution, as expressions of these parameters and initial values."""
        stack = casadi.OptiAdvanced(opti)
        solver, graph = copy(self.set_up(stack)), self._graph
        for i, given in enumerate(inputs):
            if not given.is_valid_input():
                raise CasadiValueError(
                    f"args[{i}] must be made of parameters, variables or duals alone"
                )
        free = {hash(symbol) for given in inputs for symbol in casadi.symvar(given)}

        def fixed(expression: Any, value_of: Callable[[Any], Any]) -> Any:
            symbols = [s for s in casadi.symvar(expression) if hash(s) not in free]
            values = [casadi.MX(casadi.DM(value_of(symbol))) for symbol in symbols]
            return casadi.substitute([expression], symbols, values)[0] if symbols else expression

        initial = {
            hash(symbol): value
            for kind in (casadi.OPTI_VAR, casadi.OPTI_DUAL_G)
            for symbol, value in zip(
                stack.active_symvar(kind), stack.active_values(kind), strict=True
            )
        }
        x0, lam_g0 = (
            fixed(s, lambda symbol: initial[hash(symbol)]) for s in (stack.x, stack.lam_g)
        )
        p = fixed(stack.p, stack.value)
        lbg, ubg = casadi.Function("limits", [stack.p], [stack.lbg, stack.ubg])(p)
        unit, offset, of_rows = (casadi.DM(scale) for scale in list(graph.values())[4:7])
        of_duals = casadi.DM(self._dual_scale())
        found = solver(
            x0=(x0 - offset) / unit,
            p=p,
            lbg=lbg / of_rows,
            ubg=ubg / of_rows,
            lam_g0=lam_g0 / of_duals,
        )
        known = [stack.x, stack.p, stack.lam_g]
        used = {hash(symbol) for part in known for symbol in casadi.symvar(part)}
        others = [s for s in casadi.symvar(casadi.veccat(*results)) if hash(s) not in used]
        at_solution = [unit * found["x"] + offset, p, of_duals * found["lam_g"]]
        evaluate = casadi.Function("results", known + others, list(results))
        return evaluate.call(at_solution + [fixed(symbol, stack.value) for symbol in others])

    def _dual_scale(self) -> Any:
        return self._graph["f_linear_scale"] / self._graph["g_linear_scale"]

    def set_up(self, stack: Any) -> Nlpsol:
        if is_changed := stack.problem_dirty():
            stack.bake()
        graph = _graph_of(stack)
        is_new = not _same(graph, self._graph)
        if is_changed or is_new:
            try:
                require_supported(casadi, stack)
            except ValueError as error:
                self._graph = {}
                raise as_casadi_error(error) from None
        if self.solver is None or is_new:
            self.solver = nlpsol("solver", self.method, _scaled(graph), self.options)
            self._graph = graph
        return self.solver
