"""Ipopt, through CasADi and through cyipopt."""

import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from fsqpfast.examples.example import Array, Example

from ..problems.modelled import Modelled
from ..problems.stacked import Stacked
from .base import TOLERANCE, Answer, Settings, Solve, remembering

BOUND_RELAX_FACTOR = 1e-8  # Ipopt's default
QUIET = {"print_time": False, "show_eval_warnings": False}
#: The meter's kinds of call, and CasADi's names for them.
CALLS = {
    "f": "f",
    "gradient": "grad_f",
    "constraints": "g",
    "jacobian": "jac_g",
    "hessian": "hess_l",
}


def ipopt_executable() -> str | None:
    return os.environ.get("IPOPT") or shutil.which("ipopt")


def _options(problem: Stacked, settings: Settings) -> dict[str, Any]:
    constant = "no" if problem.curved else "yes"
    return {
        "tol": TOLERANCE,
        "max_iter": settings.maxiter,
        "max_cpu_time": float(settings.time_limit),
        "bound_relax_factor": 0.0,
        "hessian_approximation": "exact" if problem.example.hess else "limited-memory",
        "jac_c_constant": constant,
        "jac_d_constant": constant,
        "print_level": 0,
        "sb": "yes",
    }


def _callback(name: str, inputs: list[Any], outputs: list[Any], fill: Callable[..., None]) -> Any:
    """Return a CasADi function that hands ``fill`` views of CasADi's own buffers.

    ``fill`` gets the inputs, then the outputs, with None for an output that is not wanted.
    """
    import casadi

    class Buffered(casadi.Callback):
        def __init__(self) -> None:
            casadi.Callback.__init__(self)
            self.construct(name, {})

        def get_n_in(self) -> int:
            return len(inputs)

        def get_n_out(self) -> int:
            return len(outputs)

        def get_sparsity_in(self, i: int) -> Any:
            return inputs[i]

        def get_sparsity_out(self, i: int) -> Any:
            return outputs[i]

        def has_eval_buffer(self) -> bool:
            return True

        def eval_buffer(self, arg: Any, res: Any) -> int:  # type: ignore[override]
            fill(*[None if view is None else np.frombuffer(view) for view in (*arg, *res)])
            return 0

    return Buffered()


def _column_major(shape: tuple[int, int], rows: Array, columns: Array) -> tuple[Any, Array]:
    """Return CasADi's sparsity for these places, and the order in which it stores them."""
    import casadi

    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


def _prepare_native(example: Modelled, settings: Settings) -> Solve:
    """Ipopt on the model itself, with default options but for the limits and the printing."""
    import casadi

    own = {"max_iter": settings.maxiter, "max_cpu_time": float(settings.time_limit)}
    own |= {"print_level": 0, "sb": "yes"}
    if example.hess is None:
        own["hessian_approximation"] = "limited-memory"
    options = QUIET | {"record_time": True, "ipopt": own}
    solver = casadi.nlpsol("ipopt", "ipopt", example.nlp, options)
    arguments = {name: casadi.DM(value) for name, value in example.numbers.items()}

    def solve() -> Answer:
        answer, stats = _answer(solver, arguments), solver.stats()
        calls = {kind: stats.get(f"n_call_nlp_{name}", 0) for kind, name in CALLS.items()}
        seconds = sum(stats.get(f"t_wall_nlp_{name}", 0) for name in CALLS.values())
        return replace(answer, calls=calls, user_seconds=seconds, relaxation=BOUND_RELAX_FACTOR)

    return solve


def _answer(solver: Any, arguments: dict[str, Any]) -> Answer:
    x, stats = solver(**arguments)["x"].full().ravel(), solver.stats()
    iterations = stats["iter_count"] if "iterations" in stats else 0  # else it is not set
    return Answer(x, stats["success"], iterations, stats["return_status"])


def prepare_casadi(example: Example, settings: Settings) -> Solve:
    """Give Ipopt each NumPy function directly, so that CasADi differentiates nothing."""
    import casadi

    if isinstance(example, Modelled):
        return _prepare_native(example, settings)
    problem = Stacked(example)
    n, m = problem.n, problem.m
    point, rows, scalar, nothing = (casadi.Sparsity.dense(k, 1) for k in (n, m, 1, 0))
    jacobian, order = _column_major((m, n), *problem.jacobian_pattern)

    # Ipopt asks again for the gradient at its start and, if variables are fixed, at each iterate.
    jac = remembering(example.jac)

    def fill_f(x: Array, f: Array) -> None:
        f[0] = example.fun(x)

    def fill_g(x: Array, g: Array) -> None:
        problem.values(x, g)

    def fill_gradient(x: Array, _: Any, f: Array | None, gradient: Array) -> None:
        if f is not None:
            fill_f(x, f)
        gradient[:] = jac(x)

    def fill_jacobian(x: Array, _: Any, g: Array | None, values: Array | None) -> None:
        if g is not None:
            fill_g(x, g)
        if values is not None:
            problem.jacobian_values(x).take(order, out=values, mode="clip")

    def fill_hessian(x: Array, _: Any, weight: Array, y: Array, values: Array | None) -> None:
        if values is not None:
            values[:] = problem.hessian_values(x, weight[0], y)

    f, g = _callback("f", [point], [scalar], fill_f), _callback("g", [point], [rows], fill_g)
    derivatives = {
        "grad_f": _callback("grad_f", [point, nothing], [scalar, point], fill_gradient),
        "jac_g": _callback("jac_g", [point, nothing], [rows, jacobian], fill_jacobian),
    }
    if example.hess is not None:
        # The lower triangle by rows is the upper triangle by columns.
        triangle, _ = _column_major((n, n), *problem.hessian_pattern[::-1])
        inputs = [point, nothing, scalar, rows]
        derivatives["hess_lag"] = _callback("hess_lag", inputs, [triangle], fill_hessian)
    no_extras = {"calc_lam_p": False, "no_nlp_grad": True}
    x = casadi.MX.sym("x", n)
    solver = casadi.nlpsol(
        "ipopt",
        "ipopt",
        {"x": x, "f": f(x), "g": g(x)},
        derivatives | QUIET | no_extras | {"ipopt": _options(problem, settings)},
    )
    data = {"x0": example.x0, "lbx": problem.lb, "ubx": problem.ub}
    data |= {"lbg": problem.lower, "ubg": problem.upper}
    arguments = {name: casadi.DM(value) for name, value in data.items()}

    def solve(_keep_alive: Any = (f, g, derivatives)) -> Answer:
        return _answer(solver, arguments)

    return solve


def prepare_cyipopt(example: Example, settings: Settings) -> Solve:
    import cyipopt

    problem, progress = Stacked(example), [0]
    jacobian_pattern = problem.jacobian_pattern
    functions = SimpleNamespace(
        objective=example.fun,
        gradient=remembering(example.jac),
        constraints=problem.values,
        jacobian=problem.jacobian_values,
        jacobianstructure=lambda: jacobian_pattern,
        intermediate=lambda mode, iteration, *_: progress.append(iteration),
    )
    if example.hess is not None:
        hessian_pattern = problem.hessian_pattern
        functions.hessian = lambda x, y, weight: problem.hessian_values(x, weight, y)
        functions.hessianstructure = lambda: hessian_pattern
    solver = cyipopt.Problem(
        problem.n, problem.m, functions, problem.lb, problem.ub, problem.lower, problem.upper
    )
    for name, value in _options(problem, settings).items():
        solver.add_option(name, value)

    def solve() -> Answer:
        x, info = solver.solve(example.x0)
        return Answer(x, info["status"] in (0, 1), progress[-1], info["status_msg"].decode())

    return solve
