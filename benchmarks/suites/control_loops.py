"""The CPU time of each warm re-solve in three control loops, beside Ipopt and Fatrop.

One loop on Ipopt makes the measured states, so every solver gets the same problems. Each solver
starts from its own last plan, shifted by one stage.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from time import thread_time
from typing import TYPE_CHECKING, Any

import numpy as np

from fsqpfast.model import Array

from ..harness.report import table

if TYPE_CHECKING:
    from ..problems.control_models import ControlProblem

LOOPS = ("cartpole", "quadrotor", "cstr")
STEPS = 200
STEPS_A_GOAL = 50
STEPS_A_TURN = 25  # The solvers take turns, so that a noisy machine treats all alike.

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
WARM = QUIET | {
    "ipopt.warm_start_init_point": "yes",
    "ipopt.mu_init": 1e-5,
    "ipopt.warm_start_bound_push": 1e-6,
    "ipopt.warm_start_mult_bound_push": 1e-6,
}
FATROP = {
    "print_time": False,
    "structure_detection": "auto",
    "fatrop.max_iter": 200,
    "fatrop.print_level": 0,
    "fatrop.mu_init": 1e-3,
}

#: A controller maps the parameters to a plan, and to a call that reads the solve's stats. That call
#: is not timed.
Controller = Callable[[Array], tuple[Array, Callable[[], Mapping[str, Any]]]]


@dataclass(frozen=True)
class Timing:
    """The figures of one solver's re-solves in one loop. Times are in milliseconds."""

    median: float
    longest: float
    mean_iterations: float
    failures: int


def _through_nlpsol(problem: "ControlProblem", solver: Any, with_multipliers: bool) -> Controller:
    start = {"x0": problem.guess}

    def solve(parameters: Array) -> tuple[Array, Any]:
        found = solver(p=parameters, **start, **problem.limits)
        plan = found["x"].full().ravel()
        start["x0"] = problem.shift(plan)
        if with_multipliers:
            start["lam_x0"] = problem.shift(found["lam_x"].full().ravel())
            start["lam_g0"] = problem.shift_rows(found["lam_g"].full().ravel())
        return plan, solver.stats

    return solve


def _through_opti(problem: "ControlProblem") -> Controller:
    import casadi

    from fsqpfast.adapters.casadi import Opti

    opti, nlp = Opti(), problem.nlp
    x, p = opti.variable(problem.guess.size), opti.parameter(2 * problem.states)
    f, g = casadi.Function("F", [nlp["x"], nlp["p"]], [nlp["f"], nlp["g"]])(x, p)
    lbx, ubx, lbg, ubg = (limit.full().ravel() for limit in problem.limits.values())
    boxed = np.flatnonzero(np.isfinite(lbx)).tolist()
    opti.minimize(f)
    opti.subject_to(opti.bounded(lbg, g, ubg))
    opti.subject_to(opti.bounded(lbx[boxed], x[boxed], ubx[boxed]))
    opti.solver("ipopt", QUIET | {"expand": True})
    opti.set_initial(x, problem.guess)

    def solve(parameters: Array) -> tuple[Array, Any]:
        opti.set_value(p, parameters)
        try:
            found = opti.solve_limited()
        except RuntimeError:  # No solver finds a plan for one step of the reactor.
            found = opti.debug
        plan = found.value(x)
        opti.set_initial(x, problem.shift(plan))
        return plan, found.stats

    return solve


def _builders(problem: "ControlProblem") -> dict[str, Callable[[], Controller]]:
    """Return, for each solver, a call that makes a fresh controller."""
    import casadi

    from fsqpfast.adapters.casadi import nlpsol

    def build(make: Any, plugin: str, options: Any, with_multipliers: bool) -> Controller:
        return _through_nlpsol(problem, make("mpc", plugin, problem.nlp, options), with_multipliers)

    fatrop = FATROP | {"equality": problem.is_equality}
    return {
        "Ipopt": partial(build, casadi.nlpsol, "ipopt", WARM, with_multipliers=True),
        "Fatrop": partial(build, casadi.nlpsol, "fatrop", fatrop, with_multipliers=False),
        "ours": partial(build, nlpsol, "ipopt", WARM, with_multipliers=True),
        "ours, x0 only": partial(build, nlpsol, "ipopt", QUIET, with_multipliers=False),
        "ours, Opti": partial(_through_opti, problem),
    }


def _scenario(problem: "ControlProblem", controller: Controller, steps: int) -> list[Array]:
    """Run the disturbed loop, and return the parameters of its first solve and each re-solve."""
    plant, rng = problem.plant, np.random.default_rng(0)
    state, parameters = np.array(plant.start), []
    for k in range(steps + 1):
        parameters.append(np.r_[state, plant.goals[k // STEPS_A_GOAL % len(plant.goals)]])
        controls = controller(parameters[-1])[0][problem.states :][: problem.controls]
        disturbance = np.array(plant.noise) * rng.standard_normal(problem.states)
        state = problem.step(state, controls).full().ravel() + disturbance
    return parameters


def _timing(solves: list[tuple[float, bool, int]]) -> Timing:
    """Summarise the solves. The first one is cold, and is left out."""
    times, successes, iterations = np.array(solves, float)[1:].T
    failures = int(np.count_nonzero(successes == 0))
    return Timing(float(np.median(times)), float(times.max()), float(iterations.mean()), failures)


def measure(loop: str, steps: int = STEPS) -> dict[str, Timing]:
    """Time each solver on this many re-solves of the named loop."""
    from ..problems.control_models import PLANTS, ControlProblem

    problem = ControlProblem(PLANTS[loop]())
    builders = _builders(problem)
    solves: dict[str, list[tuple[float, bool, int]]] = {name: [] for name in builders}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Our solver warns of the options that only Ipopt needs.
        scenario = _scenario(problem, builders["Ipopt"](), steps)
        controllers = {name: build() for name, build in builders.items()}
        for first in range(0, len(scenario), STEPS_A_TURN):
            for name, controller in controllers.items():
                for parameters in scenario[first : first + STEPS_A_TURN]:
                    began = thread_time()
                    read_stats = controller(parameters)[1]
                    milliseconds, stats = 1e3 * (thread_time() - began), read_stats()
                    solves[name].append((milliseconds, stats["success"], stats["iter_count"]))
    return {name: _timing(rows) for name, rows in solves.items()}


def compare(steps: int = STEPS) -> str:
    """Return a table of every loop and solver, and one of our ratios to the peers."""
    figures, ratios = list[list[Any]](), []
    for loop in LOOPS:
        timings = measure(loop, steps)
        for name, own in timings.items():
            figures.append([loop, name, own.median, own.longest, own.mean_iterations, own.failures])
        ipopt, fatrop, ours = timings["Ipopt"], timings["Fatrop"], timings["ours"]
        ratios.append([loop, fatrop.median / ours.median, ours.longest / ipopt.longest])
    header = ["Loop", "Solver", "Median (ms)", "Longest (ms)", "Mean iterations", "Failures"]
    of_ratios = ["Loop", "Fatrop's median over ours", "Our longest over Ipopt's"]
    note = f"Times are CPU time, over {steps} warm re-solves of each loop."
    return f"{table(header, figures)}\n\n{table(of_ratios, ratios)}\n\n{note}"


PARTS = {"re-solves": compare}
