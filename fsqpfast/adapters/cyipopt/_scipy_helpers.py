"""The names of `cyipopt.scipy_interface` with which programs build a `Problem` themselves."""

from collections.abc import Callable, Mapping, MutableMapping
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ...model import Array
from ...model.blocks import as_arguments, constraint_list, dict_limits, unpacked
from ._functions import functions_of

HELPERS = (
    "IpoptProblemWrapper", "convert_to_bytes", "get_bounds", "get_constraint_bounds",
    "get_constraint_dimensions", "replace_option",
)  # fmt: skip


def get_bounds(bounds: Any) -> tuple[Any, Any]:
    """Split pairs into a list of lower bounds and one of upper bounds."""
    if bounds is None:
        return None, None
    return [pair[0] for pair in bounds], [pair[1] for pair in bounds]


def _of_constraint(constraint: Mapping[str, Any]) -> list[Any]:
    return functions_of(constraint, unpacked(constraint.get("args", ())))


def get_constraint_dimensions(constraints: Any, x0: Any) -> Array:
    """Count the rows of each of SciPy's constraint dicts."""
    return np.array([np.size(_of_constraint(c)[0](x0)) for c in constraint_list(constraints)], int)


def get_constraint_bounds(constraints: Any, x0: Any, INF: float = 1e19) -> tuple[Array, Array]:
    """Return cl and cu for SciPy's constraint dicts."""
    listed = constraint_list(constraints)
    upper = [min(dict_limits(c, f"constraints[{k}]")[1], INF) for k, c in enumerate(listed)]
    cu = np.repeat(np.array(upper, float), get_constraint_dimensions(listed, x0))
    return np.zeros(cu.size), cu


def replace_option(options: MutableMapping[Any, Any], oldname: Any, newname: Any) -> None:
    """Rename an option, unless the new name is taken."""
    if oldname in options and newname not in options:
        options[newname] = options.pop(oldname)


def convert_to_bytes(options: MutableMapping[Any, Any]) -> None:
    """Encode the options' names in place."""
    for name in [name for name in options if isinstance(name, str)]:
        options[name.encode()] = options.pop(name)


def _entries(matrix: Any) -> Array:
    return matrix.data if sparse.issparse(matrix) else np.ravel(matrix)


class IpoptProblemWrapper:
    """SciPy's functions and constraint dicts as the `problem_obj` of a `Problem`.

    Without a `jac`, a function is differenced by steps of `eps`. `hess_tril` picks the lower
    triangle from the stored entries of all sparse Hessians, taken in turn.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: Any = (),
        kwargs: Mapping[str, Any] | None = None,
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        constraints: Any = (),
        eps: float = 1e-8,
        con_dims: Any = (),
        sparse_jacs: Any = (),
        jac_nnz_row: Any = (),
        jac_nnz_col: Any = (),
        hess_tril: Any = None,
        hess_nnz_row: Any = None,
        hess_nnz_col: Any = None,
    ) -> None:
        objective = {"fun": fun, "jac": jac, "hess": hess, "kwargs": kwargs}
        self._objective = functions_of(objective, as_arguments(args))
        self._rows = list(map(_of_constraint, constraint_list(constraints)))
        if hessp is not None:
            raise NotImplementedError("hessp is not used by a Problem; give hess")
        if any((rows[2] is None) != (hess is None) for rows in self._rows):
            raise NotImplementedError("give hess for the objective and every constraint, or none")
        self._eps, self._ends, self._triangle = eps, np.cumsum(con_dims, dtype=int), hess_tril
        self._jacobian_places = jac_nnz_row, jac_nnz_col
        if hess is not None:
            self.hessian = self._hessian
        if hess_nnz_row is not None:
            self.hessianstructure = lambda: (hess_nnz_row, hess_nnz_col)
        self.nfev = self.njev = self.nit = 0

    def _slopes(self, functions: list[Any], x: Array) -> Any:
        fun, jac, _ = functions
        return jac(x) if jac else optimize.approx_fprime(x, fun, self._eps)

    def objective(self, x: Array) -> Any:
        self.nfev += 1
        return self._objective[0](x)

    def gradient(self, x: Array) -> Any:
        self.njev += 1
        return self._slopes(self._objective, x)

    def evaluate_fun_with_grad(self, x: Array) -> tuple[Any, Any]:
        return self.objective(x), self.gradient(x)

    def constraints(self, x: Array) -> Array:
        return np.concatenate([np.ravel(rows[0](x)) for rows in self._rows])

    def jacobianstructure(self) -> tuple[Any, Any]:
        return self._jacobian_places

    def jacobian(self, x: Array) -> Array:
        return np.concatenate([_entries(self._slopes(rows, x)) for rows in self._rows])

    def _hessian(self, x: Array, lagrange: Array, obj_factor: float) -> Array:
        weights = np.split(lagrange, self._ends)
        terms = [obj_factor * self._objective[2](x)]
        terms += [rows[2](x, y) for rows, y in zip(self._rows, weights, strict=False)]
        if self._triangle is None:
            return np.asarray(sum(terms))[np.tril_indices(x.size)]
        return np.concatenate(list(map(_entries, terms)))[self._triangle]

    def intermediate(self, alg_mod: int, iter_count: int, *figures: float) -> None:
        self.nit = iter_count
