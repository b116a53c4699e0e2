"""Set a problem up, run a method on it, and build the result."""

from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

from scipy.optimize import OptimizeResult

from ..derivatives.first_order import Differentiator
from ..derivatives.hessians import choose_hessian
from ..methods import fsqp
from ..methods.run import Run
from ..problem.blocks import Objective, constraint_list, read_constraint
from ..problem.inputs import start_point, variable_bounds
from ..problem.problem import Problem, clipped
from ..run.clock import Clock
from ..run.monitor import Monitor
from ..run.options import read_options
from ..run.reporting import Reporter
from ..run.result import build_result
from ..run.stats import kernel_stats
from ..run.status import Status, Stop
from ..subproblems.quadratic import Subproblem, Workshop

METHODS = {"fsqp": fsqp.solve}


def minimize(fun, x0, args=(), method="fsqp", jac=None, hess=None, hessp=None, bounds=None,
             constraints=(), tol=None, callback=None, options=None):
    started = perf_counter()
    options = read_options(options, tol)
    x = start_point(x0)
    limits = variable_bounds(bounds, x.size)
    objective = Objective(fun, args, jac, hess, hessp, x.size)
    inside = clipped(x, limits)
    blocks = [read_constraint(c, f"constraints[{k}]", inside) for k, c in enumerate(constraint_list(constraints))]
    problem = Problem(objective, x, limits, blocks)
    clock = Clock(started, options.max_time)
    clock.functions = problem.user_functions()
    workshop = Workshop(options.linear_solver)
    workshop.deadline = clock.deadline
    if options.max_time is not None:
        for f in clock.functions:
            f.before = clock.check
    derivatives = Differentiator(problem, options, workshop, True)
    monitor = Monitor(problem, options, Reporter(callback, options.disp, options.history))
    run = Run(derivatives, choose_hessian(derivatives, options), Subproblem(workshop), monitor, clock)
    detail = ""
    try:
        status = METHODS[method](run)
    except Stop as stop:
        status, detail = stop.status, stop.detail
    stats = kernel_stats(workshop.counters()) | {"seconds": clock.totals(), "restoration_iterations": run.restoration_iterations}
    result = build_result(monitor, status, detail, bounds is not None, njev=run.gradients, stats=stats, hessian=run.hessian.name, execution_time=perf_counter() - started)
    monitor.reporter.finish(result)
    return result
