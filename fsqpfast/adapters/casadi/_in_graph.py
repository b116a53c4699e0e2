"""A solver as a `casadi.Function`, which MX graphs can call and differentiate."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi

from ._holders import WRITING_ITSELF, enter_graphs, refuse
from ._inputs import plain
from ._signature import DEFAULTS, INPUTS, OUTPUTS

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
        return self._owner.solver.call(inputs)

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
    """A link to the callback would keep the derivative from being pickled."""
    symbols, options = function.mx_in(), options | {"derivative_of": casadi.Function()}
    return casadi.Function(name, symbols, function.call(symbols), inputs, outputs, options)


class SolverFunction:
    def __init__(self, solver: Any) -> None:
        self.solver, self.signature, name = solver, solver._signature, solver.name()
        self._callback = callback = _Callback(name, self)
        # A callback cannot state default inputs, so CasADi would take omitted limits for zero.
        symbols, defaults = callback.mx_in(), list(map(self.default_in, range(len(INPUTS))))
        self._with_defaults = casadi.Function(
            name, symbols, callback.call(symbols), INPUTS, OUTPUTS, {"default_in": defaults}
        )

    def __getattr__(self, name: str) -> Any:
        if name in WRITING_ITSELF:
            return lambda *_: refuse(name, self.solver)
        if name.startswith(_DESCRIBING):
            return getattr(self._callback, name)
        callback = self.in_graph()
        return getattr(callback if name in _DIFFERENTIATING else self._with_defaults, name)

    def __str__(self) -> str:
        return str(self._callback)

    def in_graph(self) -> Any:
        """The callback, which from now on stays alive."""
        enter_graphs(self._callback, self.solver)
        return self._callback

    def call_in_graph(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        given = {name: plain(value) for name, value in inputs.items() if value is not None}
        kinds = {type(value) for value in given.values()} & {casadi.SX, casadi.MX}
        if len(kinds) > 1:
            raise TypeError("the inputs may be SX or MX symbols, but not some of each")
        kind = kinds.pop() if kinds else casadi.DM
        given = {
            name: v if isinstance(v, kind) else kind(casadi.DM(v)) for name, v in given.items()
        }
        stated = {name: value for name, value in given.items() if value.numel()}
        callback = self._callback if kind is casadi.DM else self.in_graph()
        return callback.call({name: kind(v) for name, v in DEFAULTS.items()} | stated)

    def is_a(self, kind: str, recursive: bool = True) -> bool:
        return kind == "Nlpsol"

    def default_in(self, i: int) -> float:
        return DEFAULTS.get(INPUTS[i], 0.0)

    @cached_property
    def differentiable(self) -> Any:
        """CasADi differentiates a solver from a solution's optimality conditions, whoever found the
        solution. This one lends those derivatives, and never runs."""
        quiet = dict.fromkeys(("print_header", "print_iter"), False)
        options: Any = {"qpsol": "qrqp", "qpsol_options": quiet, "print_header": False}
        return casadi.nlpsol("sensitivity", "sqpmethod", self.solver.oracle(), options)
