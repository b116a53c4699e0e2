"""The suites that the harness runs beside peers, with their default problems and limits."""

from dataclasses import dataclass

from fsqpfast.examples import COPS, DENSE_SUITE, LARGE_SUITE

from ..problems import cutest, modelled, power_flow, sif
from ..problems.catalogue import HS


@dataclass(frozen=True)
class Suite:
    summary: str
    problems: list[str]
    solvers: list[str]
    #: None stands for each problem's own default size.
    sizes: tuple[int | None, ...] = (None,)
    time_limit: float = 120
    maxiter: int = 3000
    #: Whether times mean anything. If not, there is no warm-up and the plot shows gradient calls.
    timed: bool = True
    #: The runs of each solve. None repeats the short ones.
    repeat: int | None = None


SUITES = {
    "large": Suite("large sparse problems", list(LARGE_SUITE), ["fsqp", "ipopt"], (1000, 10000)),
    "dense": Suite(
        "dense problems", list(DENSE_SUITE), ["fsqp", "slsqp", "ipopt"], (100, 250, 500)
    ),
    "hs": Suite("Hock-Schittkowski problems", list(HS), ["fsqp", "slsqp", "cyipopt"]),
    "cops": Suite("COPS problems", list(COPS), ["fsqp", "fsqp-paper", "ipopt", "slsqp"]),
    "cutest": Suite(
        "CUTEst problems, through S2MPJ",
        cutest.NAMES,
        ["fsqp", "ipopt", "uno", "ipopt-lbfgs", "slsqp"],
        time_limit=15,
        maxiter=1000,
        timed=False,
    ),
    "cutest-all": Suite(
        "all CUTEst problems that trace into CasADi, at their default sizes",
        [modelled.TRACED + name for name in sif.ALL],
        ["fsqp", "ipopt"],
        time_limit=6,
        maxiter=1000,
        repeat=1,
    ),
    "cutest-large": Suite(
        "large CUTEst problems",
        [modelled.TRACED + name for name in sif.NAMES],
        ["fsqp", "ipopt"],
        time_limit=20,
    ),
    "power-flow": Suite(
        "AC optimal power flow", power_flow.CASES, ["fsqp", "ipopt"], time_limit=20
    ),
}
