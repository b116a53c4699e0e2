"""Problems that others wrote, as CasADi models. Each solver takes its own derivatives of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

import fsqpfast
from fsqpfast.examples.example import Array, Example, nonlinear

from . import power_flow, sif

#: Marks a CUTEst problem that is to be traced, and not evaluated by S2MPJ.
TRACED = "sif/"


@dataclass(frozen=True, eq=False)
class Modelled(Example):
    """Its functions are CasADi's own, and serve the judge. Ipopt takes the model itself."""

    nlp: dict[str, Any] = field(default_factory=dict)
    numbers: dict[str, Any] = field(default_factory=dict)

    def arguments(self, derivatives: str = "exact") -> dict[str, Any]:
        return self.with_our_derivatives(derivatives == "exact").arguments(derivatives)

    def with_our_derivatives(self, hessian: bool) -> Example:
        arguments = fsqpfast.from_casadi(self.nlp, **self.numbers, hessian=hessian)
        return Example(self.name, **arguments, best=self.best)


def _by_casadi(inputs: list[Any], expression: Callable[[], Any], matrix: bool) -> Any:
    """A function that is built when it is first called."""
    import casadi as ca

    built = cache(lambda: ca.Function("judge", inputs, [expression()]))

    def function(*arguments: Array) -> Any:
        value = built()(*arguments)
        return sp.csr_array(value.sparse()) if matrix else value.full().ravel()

    return function


def build(problem: str) -> Modelled:
    import casadi as ca

    if problem.startswith(TRACED):
        (nlp, numbers), best = sif.load(problem.removeprefix(TRACED)), None
    else:
        (nlp, numbers), best = power_flow.load(problem), power_flow.published(problem)
    x, f, g = nlp["x"], nlp["f"], nlp["g"]
    y, value = ca.SX.sym("y", g.numel()), _by_casadi([x], lambda: f, False)
    rows = nonlinear(
        _by_casadi([x], lambda: g, False),
        numbers["lbg"],
        numbers["ubg"],
        _by_casadi([x], lambda: ca.jacobian(g, x), True),
        _by_casadi([x, y], lambda: ca.hessian(ca.dot(y, g), x)[0], True),
    )
    return Modelled(
        problem,
        lambda z: value(z).item(),
        _by_casadi([x], lambda: ca.gradient(f, x), False),
        _by_casadi([x], lambda: ca.hessian(f, x)[0], True),
        np.array(numbers["x0"]),
        Bounds(numbers["lbx"], numbers["ubx"]),
        [rows] * bool(g.numel()),
        best=best,
        nlp=nlp,
        numbers=numbers,
    )
