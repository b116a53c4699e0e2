"""A solver as a `casadi.Function`, which MX graphs can call and differentiate."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import casadi

from ._inputs import plain
from ._oracle import Oracle
from ._signature import DEFAULTS, INPUTS, OUTPUTS, Signature

#: A graph does not keep the Python object behind a callback alive, and nothing says when the last
#: graph that uses one is gone.
_IN_GRAPHS: dict[int, "SolverFunction"] = {}
#: The methods that only describe a function, and so put it in no graph.
_DESCRIBING = ("n_", "size", "numel", "nnz", "name", "index", "sparsity", "has_", "is_")
#: The callback's derivatives reuse a solution, where those of a graph around it solve again.
_DIFFERENTIATING = ("forward", "reverse", "jacobian", "uses_output")


class _Callback(casadi.Callback):
    def __init__(self, name: str, owner: "SolverFunction") -> None:
        casadi.Callback.__init__(self)
        self._owner = owner
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(INPUTS)

    def get_n_out(self) -> int:
        return len(OUTPUTS)

    def get_name_in(self, i: int) -> str:
        return INPUTS[i]

    def get_name_out(self, i: int) -> str:
        return OUTPUTS[i]

    def get_sparsity_in(self, i: int) -> Any:
        return self._owner.signature.inputs[INPUTS[i]]

    def get_sparsity_out(self, i: int) -> Any:
        return self._owner.signature.outputs[OUTPUTS[i]]

    def eval(self, inputs: Any) -> list[Any]:
        return self._owner.solve(inputs)

    def uses_output(self) -> bool:
        return True

    def has_forward(self, count: int) -> bool:
        return True

    def has_reverse(self, count: int) -> bool:
        return True

    def get_forward(self, count: int, *naming: Any) -> Any:
        return _renamed(self._owner.differentiable.forward(count), *naming)

    def get_reverse(self, count: int, *naming: Any) -> Any:
        return _renamed(self._owner.differentiable.reverse(count), *naming)


def _renamed(function: Any, name: str, inputs: list[str], outputs: list[str], options: Any) -> Any:
    symbols = function.mx_in()
    return casadi.Function(name, symbols, function.call(symbols), inputs, outputs, options)


class SolverFunction:
    """`solve` maps a list of `INPUTS` to one of `OUTPUTS`."""

    def __init__(
        self, name: str, oracle: Oracle, signature: Signature, solve: Callable[[Any], Any]
    ) -> None:
        self._oracle, self.signature, self.solve = oracle, signature, solve
        self._callback = callback = _Callback(name, self)
        # A callback cannot state default inputs, so CasADi would take omitted limits for zero.
        symbols, defaults = callback.mx_in(), list(map(self.default_in, range(len(INPUTS))))
        self._with_defaults = casadi.Function(
            name, symbols, callback.call(symbols), INPUTS, OUTPUTS, {"default_in": defaults}
        )

    def __getattr__(self, name: str) -> Any:
        if name in ("save", "serialize", "generate", "expand"):
            raise AttributeError(f"fsqpfast's solver is Python code, so CasADi cannot {name} it")
        if name.startswith(_DESCRIBING):
            return getattr(self._callback, name)
        _IN_GRAPHS[id(self)] = self
        return getattr(self._callback if name in _DIFFERENTIATING else self._with_defaults, name)

    def call_in_graph(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: plain(value) for name, value in inputs.items() if value is not None}
        for name, value in given.items():
            if isinstance(value, casadi.SX):
                raise TypeError(f"{name} must be numbers or MX symbols, not a symbolic SX")
        given = {name: v if isinstance(v, casadi.MX) else casadi.DM(v) for name, v in given.items()}
        stated = {name: casadi.MX(value) for name, value in given.items() if value.numel()}
        defaults = {name: casadi.MX(value) for name, value in DEFAULTS.items()}
        _IN_GRAPHS[id(self)] = self
        return self._callback.call(defaults | stated)

    def default_in(self, i: int) -> float:
        return DEFAULTS.get(INPUTS[i], 0.0)

    @cached_property
    def differentiable(self) -> Any:
        """CasADi differentiates a solver from a solution's optimality conditions, whoever found the
        solution. This one lends those derivatives, and never runs."""
        quiet = dict.fromkeys(("print_header", "print_iter"), False)
        options: Any = {"qpsol": "qrqp", "qpsol_options": quiet, "print_header": False}
        return casadi.nlpsol("sensitivity", "sqpmethod", self._oracle.oracle(), options)
