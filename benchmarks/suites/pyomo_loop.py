"""A loop of small Pyomo solves, as in a flowsheet's initialisation, beside Ipopt's executable."""

from time import perf_counter
from typing import Any

from ..harness.report import table
from ..solvers.ipopt import ipopt_executable

SOLVES, ROUNDS, TANKS = 100, 3, 5


def _tanks() -> Any:
    """A reaction in a row of tanks, which share a limited volume."""
    import pyomo.environ as pyo

    m = pyo.ConcreteModel()
    m.feed = pyo.Param(mutable=True, initialize=1.0)
    m.left = pyo.Var(range(TANKS), bounds=(0, None))
    m.volume = pyo.Var(range(TANKS), bounds=(0.1, 5))
    m.balance = pyo.Constraint(
        range(TANKS),
        rule=lambda m, k: (
            (m.left[k - 1] if k else m.feed) == m.left[k] + m.volume[k] * m.left[k] ** 2
        ),
    )
    m.room = pyo.Constraint(expr=sum(m.volume.values()) <= TANKS)
    m.loss = pyo.Objective(expr=m.left[TANKS - 1])
    return m


def _loop(solver: Any) -> float:
    import pyomo.environ as pyo

    model, start = _tanks(), perf_counter()
    for k in range(SOLVES):
        model.feed = 1 + k / SOLVES
        for variable in model.component_data_objects(pyo.Var):
            variable.value = 0.5
        pyo.assert_optimal_termination(solver.solve(model))
    return perf_counter() - start


def compare() -> str:
    """Wall time, with Pyomo's writing and reading. The best of some rounds, taken in turns."""
    import pyomo.environ as pyo

    rows = []
    for ours, theirs in (("fsqpfast", "ipopt"), ("fsqpfast_v2", "ipopt_v2")):
        solvers = pyo.SolverFactory(ours), pyo.SolverFactory(theirs, executable=ipopt_executable())
        rounds = [[_loop(solver) for solver in solvers] for _ in range(ROUNDS)]
        own, peer = map(min, zip(*rounds, strict=True))
        rows.append([theirs, own, peer, own / peer])
    return table(["Interface", f"{SOLVES} solves (s)", "With Ipopt (s)", "Ratio"], rows)


PARTS = {"loop": compare}
