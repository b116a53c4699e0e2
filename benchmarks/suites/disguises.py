"""Does a verdict survive a change that means nothing?

Small CUTEst problems that both we and Ipopt solve as written, to one value, are restated in each
disguise, with the start moved to match. Every seed gives other problems and other disguises.

The judge works in the first units. A run is right if it claims success at a feasible point that has
the known value, or from which a tight Ipopt finds nothing lower, as at another local minimum.
"""

import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

import fsqpfast
from fsqpfast.examples.example import Array
from fsqpfast.model.findings import UndefinedStart

from ..harness.isolation import Failure, run_isolated
from ..harness.report import table
from ..problems import sif

DISGUISES = ("variables", "origin", "rows", "objective", "constant", "rounding", "repeated", "all")
#: The derivatives that each of our runs goes without.
WITHHELD = {"hessians": [], "gradients": ["hess"], "values": ["hess", "jac"]}
SOLVERS = [*WITHHELD, "ipopt"]
VERDICTS = ("right", "no verdict", "false success", "false infeasible")
MOST_VARIABLES, MOST_ROWS, MOST_OPERATIONS = 30, 100, 5000
FEASIBLE, AS_LOW, SAME_VALUE = 1e-4, 1e-3, 1e-5  # relative to one plus the value's size
QUIET = {"print_level": 0, "sb": "yes", "max_iter": 1000}
TIGHT = {"tol": 1e-10, "bound_relax_factor": 0, "mu_init": 1e-9}
TIGHT |= {"bound_push": 1e-9, "bound_frac": 1e-9}


class Stated(NamedTuple):
    """The two arguments of a solve in CasADi's terms."""

    nlp: dict[str, Any]
    numbers: dict[str, Array]

    def function(self) -> Any:
        import casadi as ca

        return ca.Function("model", [self.nlp["x"]], [self.nlp["f"], self.nlp["g"]])

    def measure(self, x: Array) -> tuple[float, float]:
        """Return the objective and the largest relative violation."""
        f, g = (value.full().ravel() for value in self.function()(x))
        values, given = np.r_[g, x], self.numbers
        low, high = np.r_[given["lbg"], given["lbx"]], np.r_[given["ubg"], given["ubx"]]
        return f[0], np.max(np.maximum(low - values, values - high) / (1 + abs(values)))


class Trial(NamedTuple):
    problem: str
    disguise: str
    solver: str
    verdict: str
    status: str


def by_ipopt(stated: Stated, **options: Any) -> tuple[Array, str]:
    import casadi as ca

    settings = {"print_time": False, "show_eval_warnings": False, "ipopt": QUIET | options}
    peer = ca.nlpsol("peer", "ipopt", stated.nlp, settings)
    x, stats = peer(**stated.numbers)["x"].full().ravel(), peer.stats()
    return x, "SOLVED" if stats["success"] else stats["return_status"].split("_")[0].upper()


def arguments(stated: Stated, solver: str) -> dict[str, Any]:
    problem = fsqpfast.from_casadi(stated.nlp, **stated.numbers)
    for name in WITHHELD[solver]:
        problem[name] = None
        for rows in problem["constraints"]:
            if hasattr(rows, "fun"):
                setattr(rows, name, None)
    return problem


def solve(stated: Stated, solver: str) -> tuple[Array, str]:
    """Return the point, and the name of the status."""
    if solver == "ipopt":
        return by_ipopt(stated)
    try:
        result = fsqpfast.minimize(**arguments(stated, solver), options={"max_time": 5})
    except UndefinedStart:
        return stated.numbers["x0"], "REFUSED"
    return result.x, result.status.name


def disguised(
    plain: Stated, disguise: str, size: float, random: np.random.Generator
) -> tuple[Stated, Callable[[Array], Array]]:
    """Restate the problem in y = origin + unit x, and also return the map back to x.

    `size` is that of the objective's least value.
    """
    import casadi as ca

    n, m = plain.nlp["x"].numel(), plain.nlp["g"].numel()

    def has(name: str) -> bool:
        return disguise in (name, "all")

    def factors(name: str, count: int, decades: float) -> Array:
        return 10 ** random.uniform(-decades, decades, count) if has(name) else np.ones(count)

    unit, weight = factors("variables", n, 4), factors("rows", m, 6)
    factor = factors("objective", 1, 8)[0]
    origin = unit * 10 ** random.uniform(1, 4, n) * has("origin")
    constant = size * 10 ** random.uniform(3, 6) * has("constant")
    again = random.integers(m, size=1 + m // 3) if m and disguise == "repeated" else np.arange(0)
    rows, weight = np.r_[np.arange(m), again], np.r_[weight, random.uniform(0.5, 2, again.size)]
    y = ca.SX.sym("y", n)
    f, g = plain.function()((y - origin) / unit)
    if disguise == "rounding":  # Large terms cancel, as they do in a likelihood.
        large = size * 10 ** random.uniform(3, 7)
        f = (f + large) - np.nextafter(large, 0)
    numbers = {name: origin + unit * plain.numbers[name] for name in ("x0", "lbx", "ubx")}
    numbers |= {name: weight * plain.numbers[name][rows] for name in ("lbg", "ubg")}
    nlp = {"x": y, "f": factor * (f + constant), "g": weight * g[rows.tolist(), :] if m else g}
    return Stated(nlp, numbers), lambda point: (point - origin) / unit


def judge(plain: Stated, best: float, status: str, x: Array) -> str:
    if status != "SOLVED":
        return "false infeasible" if status == "INFEASIBLE" else "no verdict"
    f, violation = plain.measure(x)
    if violation <= FEASIBLE and not f <= best + AS_LOW * (1 + abs(best)):
        polished, status = by_ipopt(Stated(plain.nlp, plain.numbers | {"x0": x}), **TIGHT)
        best = plain.measure(polished)[0] if status == "SOLVED" else f
    right = violation <= FEASIBLE and f <= best + AS_LOW * (1 + abs(best))
    return "right" if right else "false success"


def agreed_value(plain: Stated) -> float | None:
    """The least value of a small problem, if we and Ipopt both find it."""
    model = plain.function()
    sizes = model.numel_in(0), model.numel_out(1), model.n_instructions()
    if np.greater(sizes, (MOST_VARIABLES, MOST_ROWS, MOST_OPERATIONS)).any():
        return None
    runs = [solve(plain, solver) for solver in ("ipopt", "hessians")]
    theirs, ours = (plain.measure(x)[0] for x, _ in runs)
    agree = abs(theirs - ours) <= SAME_VALUE * (1 + abs(ours))
    return ours if agree and all(status == "SOLVED" for _, status in runs) else None


def restatements(
    name: str, plain: Stated, best: float, seed: int
) -> Iterator[tuple[str, Stated, Callable[[Array], Array]]]:
    """A problem's disguises depend on its name and the seed alone, so one can be run again."""
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    for disguise in DISGUISES:
        yield disguise, *disguised(plain, disguise, float(f"{1 + abs(best):.3g}"), random)


def _trials_of(name: str, seed: int, solvers: Sequence[str]) -> list[Trial]:
    warnings.simplefilter("ignore")
    plain, trials = Stated(*sif.load(name)), []
    if (best := agreed_value(plain)) is None:
        return []
    for disguise, stated, back in restatements(name, plain, best, seed):
        for solver in solvers:
            point, status = solve(stated, solver)
            verdict = judge(plain, best, status, back(point))
            trials.append(Trial(name, disguise, solver, verdict, status))
    return trials


def survey(seed: int, count: int, solvers: Sequence[str], names: Sequence[str] = ()) -> list[Trial]:
    """Try the first `count` suitable problems among those named, or else in this seed's order."""
    names = names or np.random.default_rng(seed).permutation(sif.ALL).tolist()
    results = run_isolated(partial(_trials_of, seed=seed, solvers=solvers), names)
    trials = []
    for name, found in islice((result for result in results if result[1]), count):
        if isinstance(found, Failure):
            raise RuntimeError(f"{name}: {found.message}")
        trials += found
    return trials


def summary(trials: Sequence[Trial]) -> str:
    counts = Counter((trial.solver, trial.verdict) for trial in trials)
    solvers = dict.fromkeys(trial.solver for trial in trials)
    rows = [[solver, *(counts[solver, verdict] for verdict in VERDICTS)] for solver in solvers]
    return table(["Given", *VERDICTS], rows)


def details(trials: Sequence[Trial]) -> str:
    return table(Trial._fields, [trial for trial in trials if trial.verdict != "right"])
