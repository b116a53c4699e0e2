"""Derivatives that a model's author supplies, as options of `nlpsol` or in a compiled library."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...model import Array, Indices
from ._buffers import Buffered, buffered_matrix

#: The functions of a model that CasADi gives Ipopt, with their inputs and outputs.
PARTS = {
    "nlp_f": (["x", "p"], ["f"]),
    "nlp_g": (["x", "p"], ["g"]),
    "nlp_grad": (["x", "p", "lam:f", "lam:g"], ["f", "g", "grad:gamma:x", "grad:gamma:p"]),
    "nlp_grad_f": (["x", "p"], ["f", "grad:f:x"]),
    "nlp_hess_l": (["x", "p", "lam:f", "lam:g"], ["triu:hess:gamma:x:x"]),
    "nlp_jac_g": (["x", "p"], ["g", "jac:g:x"]),
}
#: The options that give one of them.
OPTIONS = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


def part_of(oracle: Any, name: str) -> Any:
    """Derive it from a function (x, p) -> (f, g). A library gives its own, if it has one."""
    return oracle.factory(name, *PARTS[name], {"gamma": ["f", "g"]})


def parts_of_library(library: Any) -> dict[str, Any]:
    parts = {}
    for name in PARTS:
        with suppress(RuntimeError):  # One that was made for L-BFGS has no Hessian.
            parts[name] = part_of(library, name)
    return parts


class Supplied:
    """Gives each derivative in the form of a `StatedModel`'s, or None if `parts` lacks it."""

    def __init__(self, casadi: Any, model: Any, parts: Mapping[str, Any]) -> None:
        self._casadi, self._parts = casadi, parts
        self._n, self._m = model.nnz_in(1), model.nnz_out(1)
        self._sizes = {"x": self._n, "p": model.nnz_in(0), "lam:f": 1, "lam:g": self._m}

    def _call(self, name: str, shape: tuple[int, int]) -> tuple[list[Any], Any]:
        """Return symbols for p, x and any multipliers, and the function's last output in them.

        Ipopt passes bare arrays, so an input may have any shape, and is empty if it is not used.
        """
        casadi, function, (inputs, outputs) = self._casadi, self._parts[name], PARTS[name]
        label = next((f"option {key}" for key in OPTIONS if OPTIONS[key] == name), name)
        if (function.n_in(), function.n_out()) != (len(inputs), len(outputs)):
            raise ValueError(f"{label} must map ({', '.join(inputs)}) to ({', '.join(outputs)})")
        kind = casadi.SX if function.is_a("SXFunction") else casadi.MX
        symbols, arguments = [kind.sym("v", self._sizes[key]) for key in inputs], []
        for i, symbol in enumerate(symbols):
            if (size := function.nnz_in(i)) not in (0, symbol.numel()):
                raise ValueError(
                    f"{label} takes {size} numbers as {inputs[i]}; expected {symbol.numel()}"
                )
            layout = function.sparsity_in(i)
            arguments.append(casadi.sparsity_cast(symbol, layout) if size else kind(layout))
        value = function.call(arguments)[-1]
        if shape[1] == 1 and value.numel() == shape[0]:
            value = casadi.vec(value)
        if value.shape != shape:
            raise ValueError(f"{label} gives {outputs[-1]} the shape {value.shape}, not {shape}")
        return [symbols[1], symbols[0], *symbols[2:]], value

    def gradient(self) -> Buffered | None:
        if "nlp_grad_f" not in self._parts:
            return None
        symbols, value = self._call("nlp_grad_f", (self._n, 1))
        return Buffered(self._casadi.Function("fsqpfast", symbols, [self._casadi.densify(value)]))

    def jacobian(self, rows: Indices) -> Buffered | None:
        if "nlp_jac_g" not in self._parts or not self._m:
            return None
        symbols, value = self._call("nlp_jac_g", (self._m, self._n))
        return buffered_matrix(self._casadi, symbols, value[rows.tolist(), :].T)

    def hessian(self, rows: Indices) -> "LagrangianHessian | None":
        if "nlp_hess_l" not in self._parts:
            return None
        symbols, value = self._call("nlp_hess_l", (self._n, self._n))
        if not value.is_triu():
            raise ValueError("option hess_lag must give the upper triangle, as casadi.triu does")
        whole = buffered_matrix(self._casadi, symbols, self._casadi.triu2symm(value))
        return LagrangianHessian(whole, rows, self._m)

    def slope_in_p(self) -> Buffered | None:
        """The gradient of f + y'g in p, as a function of p, x and y."""
        if "nlp_grad" not in self._parts or not self._sizes["p"]:
            return None
        casadi, layout = self._casadi, self._parts["nlp_grad"].sparsity_in(1)
        (p, x, sigma, y), value = self._call("nlp_grad", layout.shape)
        value = casadi.substitute(casadi.project(value, layout), sigma, type(sigma)(1))
        return Buffered(casadi.Function("lam_p", [p, x, y], [value]))


class LagrangianHessian:
    """`whole` takes p, x, sigma and all m multipliers. The solver has those of `rows`."""

    def __init__(self, whole: Buffered, rows: Indices, m: int) -> None:
        self._whole, self._rows, self._m = whole, rows, m

    def __call__(self, p: Array, x: Array, y: Any, sigma: Any = 0.0) -> Any:
        lam_g = np.zeros(self._m)
        lam_g[self._rows] = y
        return self._whole(p, x, sigma, lam_g)

    def of_objective(self, p: Array, x: Array) -> Any:
        return self(p, x, 0.0, 1.0)
