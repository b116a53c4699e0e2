"""Problems that others wrote, as CasADi models. Every solver gets that model's own functions."""

from dataclasses import dataclass, field
from typing import Any

import fsqpfast
from fsqpfast.examples.example import Example

from . import power_flow, sif

#: Marks a CUTEst problem that is to be traced, and not evaluated by S2MPJ.
TRACED = "sif/"


@dataclass(frozen=True, eq=False)
class Modelled(Example):
    """An example that keeps its model, which Ipopt evaluates without passing through Python."""

    nlp: dict[str, Any] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)


def build(problem: str) -> Modelled:
    if problem.startswith(TRACED):
        (nlp, numbers), best = sif.load(problem.removeprefix(TRACED)), None
    else:
        (nlp, numbers), best = power_flow.load(problem), power_flow.published(problem)
    arguments = fsqpfast.from_casadi(nlp, **numbers)
    return Modelled(problem, **arguments, best=best, nlp=nlp, numbers=numbers)
