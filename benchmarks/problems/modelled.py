"""Problems that others wrote, as CasADi models. Each solver takes its own derivatives of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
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


def examples_of(name: str, nlp: dict[str, Any]) -> Callable[[Mapping[str, Any]], Example]:
    """Return a function from a call's numbers to its Example. All share CasADi's derivatives."""
    import casadi as ca

    x, f, g = nlp["x"], nlp["f"], nlp["g"]
    inputs, y = [nlp.get("p", type(x).sym("p", 0)), x], type(x).sym("y", g.numel())
    functions = (
        _by_casadi(inputs, lambda: f, False),
        _by_casadi(inputs, lambda: ca.gradient(f, x), False),
        _by_casadi(inputs, lambda: ca.hessian(f, x)[0], True),
        _by_casadi(inputs, lambda: g, False),
        _by_casadi(inputs, lambda: ca.jacobian(g, x), True),
        _by_casadi([*inputs, y], lambda: ca.hessian(ca.dot(y, g), x)[0], True),
    )

    def example(numbers: Mapping[str, Any]) -> Example:
        value, jac, hess, rows, *slopes = (partial(f, numbers.get("p", [])) for f in functions)
        return Example(
            name,
            lambda z: value(z).item(),
            jac,
            hess,
            np.array(numbers["x0"]),
            Bounds(numbers["lbx"], numbers["ubx"]),
            [nonlinear(rows, numbers["lbg"], numbers["ubg"], *slopes)] * bool(g.numel()),
        )

    return example


def build(problem: str) -> Modelled:
    if problem.startswith(TRACED):
        (nlp, numbers), best = sif.load(problem.removeprefix(TRACED)), None
    else:
        (nlp, numbers), best = power_flow.load(problem), power_flow.published(problem)
    fields = vars(examples_of(problem, nlp)(numbers)) | {"best": best}
    return Modelled(**fields, nlp=nlp, numbers=numbers)
