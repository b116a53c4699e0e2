"""The objective and each constraint object, read from SciPy's forms."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import HessianUpdateStrategy, LinearConstraint, NonlinearConstraint
from scipy.sparse.linalg import LinearOperator

from .._kernels import Pattern, first_non_finite
from ..thresholds import EPS
from .findings import UndefinedStart
from .functions import UserFunction, read_scalar, read_value_and_gradient
from .inputs import Array, limit_pair, real_array, require_indexable, vector
from .matrices import (
    Assembler,
    empty_pattern,
    entry_rows,
    is_full,
    operator_as_csr,
    pattern_of,
    read_matrix,
    widened,
    wider_pattern,
)

Limits = tuple[Array, Array]

SCHEMES = ("2-point", "3-point", "cs")
MEMO_BYTES = 2**16  # of a function's remembered values, which so stay in the processor's cache


def memo_capacity(size: int, least: int, memory: int = MEMO_BYTES) -> int:
    """How many values of this size fit, with the overhead of each."""
    return max(memory // (8 * size + 200), least)


def as_arguments(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def unpacked(args: Any) -> tuple[Any, ...]:
    """A dict constraint's `args`, of which SLSQP unpacks any sequence."""
    whole = isinstance(args, str | bytes | Mapping) or sparse.issparse(args)
    return tuple(args) if np.iterable(args) and not whole else (args,)


def _scheme(jac: Any, name: str) -> str:
    if jac is None or jac is False:
        return "2-point"
    if not isinstance(jac, str) or jac not in SCHEMES:
        raise ValueError(f"{name} must be a callable or one of {', '.join(SCHEMES)}, not {jac!r}")
    return jac


def read_sparsity(value: Any, shape: tuple[int, int], name: str) -> Pattern:
    matrix = read_matrix(value, shape, name)
    if isinstance(matrix, LinearOperator):
        raise ValueError(f"{name} must be a dense or sparse matrix, not an operator")
    return pattern_of(matrix)


class Smooth:
    """A function with whatever derivatives came with it."""

    name: str
    size: int
    #: The number of values that the function returns.
    count: int
    function: UserFunction
    jacobian: UserFunction | None = None
    hessian: UserFunction | None = None
    #: The difference scheme, if there is no Jacobian.
    scheme: str | None = None
    #: Whether the user chose that scheme, and whether the function may get a stand-in for x.
    names_scheme, is_traceable = False, True
    relative_step: Any = None
    #: The Jacobian's pattern for differences, if it is known; `declared` if by the user.
    sparsity: Pattern | None = None
    declared = False
    #: The model of the Hessian that the user named in place of a function.
    wanted_hessian: str | None = None
    #: Whether it may be called only where the inequalities hold.
    guarded = False
    #: The relative rounding of its values: that of their type, and that which has been measured.
    precision = rounding = EPS
    #: Twice the standard deviation of the error in a lone value, where that was last measured.
    noise = 0.0

    def _read_hessian(self, hess: Any, args: tuple[Any, ...], n: int, name: str) -> None:
        if isinstance(hess, HessianUpdateStrategy):
            self.wanted_hessian = type(hess).__name__.lower()
        elif isinstance(hess, str) and hess in SCHEMES:
            self.wanted_hessian = "fd"
        elif callable(hess):
            self.hessian = UserFunction(hess, args, name, lambda h: read_matrix(h, (n, n), name), 1)
        elif hess is not None:
            raise ValueError(
                f"{name} must be a callable, a HessianUpdateStrategy or one of "
                f"{', '.join(SCHEMES)}, not {hess!r}"
            )

    def hessian_with(self, x: Array, y: Array) -> Any:
        """Call a `hess` that takes multipliers."""
        assert self.hessian is not None
        return self.hessian.read(self.hessian.raw(x, y.copy()))

    def weights_in(self, y: Array) -> Array | float:
        """The weights of the function's values in the Lagrangian, from stacked multipliers."""
        return 1.0

    def user_functions(self) -> list[UserFunction]:
        return [f for f in (self.function, self.jacobian, self.hessian) if f is not None]


class Objective(Smooth):
    name, size, count, guarded = "fun", 1, 1, True

    def __init__(self, fun: Any, args: Any, jac: Any, hess: Any, hessp: Any, n: int) -> None:
        args = as_arguments(args)
        self.n, self.joint = n, jac is True or jac is np.True_
        capacity = memo_capacity(n, 2 + self.joint)
        if self.joint:
            read = partial(read_value_and_gradient, n=n)
            self.function = UserFunction(fun, args, "fun", read, capacity)
        else:
            self.function = UserFunction(fun, args, "fun", read_scalar, 10_000 + 4 * n)
            self.function.scalar = True
            if callable(jac):
                self.jacobian = UserFunction(
                    jac, args, "jac", lambda g: vector(g, "the value of jac", n), capacity
                )
                self.jacobian.expect_dense(0, n)
            else:
                self.scheme, self.names_scheme = _scheme(jac, "jac"), isinstance(jac, str)
        self._read_hessian(hess, args, n, "hess")
        self.product = self.hessian is None and hessp is not None
        if self.product:
            self.hessian = UserFunction(hessp, args, "hessp", lambda p: p, 1)

    def value(self, x: Array) -> float:
        """x may be stacked."""
        value = self.function.at(x, self.n)
        return value[0] if self.joint else value

    def gradient(self, x: Array) -> Array:
        return self.function(x)[1] if self.jacobian is None else self.jacobian(x)

    def hessian_at(self, x: Array) -> Any:
        """A matrix or a LinearOperator."""
        hessian, n = self.hessian, x.size
        assert hessian is not None
        if not self.product:
            return hessian(x)
        read = partial(vector, name="the value of hessp", size=n)
        return LinearOperator((n, n), lambda p: read(hessian.raw(x, p.ravel().copy())), dtype=float)


class LinearRows:
    def __init__(
        self, name: str, pattern: Pattern, entries: Array, limits: Limits, kept: Any = False
    ) -> None:
        self.name, self.size, self.span = name, pattern.rows, slice(0, 0)
        self.pattern, self.entries, (self.lower, self.upper) = pattern, entries, limits
        #: The inequalities that must hold exactly, and not only to rounding.
        self.kept = kept
        self.require_finite()

    def require_finite(self) -> None:
        if (bad := first_non_finite(self.entries)) >= 0:
            raise ValueError(f"{self.name}.A is not finite in row {entry_rows(self.pattern)[bad]}")

    def add_variable(self) -> None:
        self.pattern = wider_pattern(self.pattern)


class NonlinearRows(Smooth):
    """Unless its `size` is given, that is the size of its value at x, the start."""

    def __init__(
        self,
        name: str,
        x: Array,
        fun: Any,
        limits: tuple[Any, Any],
        jac: Any = None,
        hess: Any = None,
        args: tuple[Any, ...] = (),
        size: int | None = None,
    ) -> None:
        self.name, self.count, self.span = name, -1, slice(0, 0)
        self._wide: tuple[Pattern | None, Pattern] | None = None
        self.function = UserFunction(fun, args, f"{name}.fun", self._read_values, 4)
        if size is None:
            size = (values := self.function(x)).size
            if (bad := first_non_finite(values)) >= 0:
                fault = f"the value of {name} at x0 is not finite: row {bad} is {values[bad]}"
                raise UndefinedStart(fault)
        self.size = self.count = size
        self.function.capacity = memo_capacity(self.size, 4)
        self.function.expect_dense(0, self.size)
        self.lower, self.upper = limit_pair(*limits, self.size, (f"{name}.lb", f"{name}.ub"), "row")
        self.assembler = Assembler((self.size, x.size))
        if callable(jac):
            self.jacobian = UserFunction(jac, args, f"{name}.jac", self._read_jacobian, 1)
        else:
            self.scheme = _scheme(jac, f"{name}.jac")
            self.names_scheme = self.scheme != "2-point"  # which is SciPy's default here
        self._read_hessian(hess, (), x.size, f"{name}.hess")

    def _read_values(self, value: Any) -> Array:
        if isinstance(value, float):
            values = np.array([value])
        else:
            values = real_array(value, f"the value of {self.name}")
            values = values if values.ndim == 1 else values.ravel()
        if values.size != self.count >= 0:
            raise ValueError(f"{self.name} returned {values.size} rows, but {self.count} at x0")
        return values

    def _read_jacobian(self, value: Any) -> tuple[Pattern, Array]:
        name = f"the Jacobian of {self.name}"
        matrix = read_matrix(value, self.assembler.shape, name)
        if type(matrix) is not np.ndarray and not sparse.issparse(matrix):
            matrix = operator_as_csr(matrix, name)
        pattern, entries = self.assembler.assemble([matrix])
        assert self.jacobian is not None
        self.jacobian.capacity = memo_capacity(entries.size, self.jacobian.capacity)
        if self._wide is None:
            if is_full(pattern) and pattern.rows:
                one_row = pattern.rows == 1 and getattr(value, "ndim", 2) == 1
                self.jacobian.expect_dense(0 if one_row else pattern.rows, pattern.columns, pattern)
            return pattern, entries
        if self._wide[0] is not pattern:
            self._wide = pattern, wider_pattern(pattern)
        return self._wide[1], entries

    def add_variable(self) -> None:
        """Serve a problem with one more variable, which the functions do not see."""
        n = self.assembler.shape[1]
        for function in self.user_functions():
            function.width = n
        if self.jacobian is not None:
            self.jacobian.memo.clear()
            self.jacobian.expect_dense(0, 0)
        self._wide = None, empty_pattern(0, n)
        self.sparsity = self.sparsity and wider_pattern(self.sparsity)

    def weights_in(self, y: Array) -> Array:
        return y[self.span]

    def hessian_at(self, x: Array, y: Array) -> Any:
        """The Hessian of y'fun: a matrix or a LinearOperator."""
        hessian = self.hessian_with(x, y)
        return hessian if self._wide is None else widened(hessian)


Rows = LinearRows | NonlinearRows


def dict_limits(constraint: Mapping[str, Any], name: str) -> tuple[float, float]:
    kind = constraint.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name} needs a 'type' of 'eq' or 'ineq', not {kind!r}")
    if "fun" not in constraint:
        raise ValueError(f"{name} has no 'fun'")
    return 0.0, 0.0 if kind.lower() == "eq" else np.inf


def _from_matrix(constraint: LinearConstraint, name: str, n: int) -> LinearRows:
    size = constraint.A.shape[0] if constraint.A.ndim == 2 else 1
    require_indexable(size, f"{name}.A")
    matrix = Assembler((size, n)).assemble([read_matrix(constraint.A, (size, n), f"{name}.A")])
    lower, upper = limit_pair(
        constraint.lb, constraint.ub, size, (f"{name}.lb", f"{name}.ub"), "row"
    )
    kept = np.logical_and(constraint.keep_feasible, lower < upper)
    return LinearRows(name, *matrix, (lower, upper), kept)


def _from_dict(constraint: Mapping[str, Any], name: str, x: Array) -> NonlinearRows:
    limits, args = dict_limits(constraint, name), unpacked(constraint.get("args", ()))
    return NonlinearRows(name, x, constraint["fun"], limits, constraint.get("jac"), None, args)


def _from_object(constraint: NonlinearConstraint, name: str, x: Array) -> NonlinearRows:
    limits = (constraint.lb, constraint.ub)
    rows = NonlinearRows(name, x, constraint.fun, limits, constraint.jac, constraint.hess)
    if rows.wanted_hessian == "bfgs":  # SciPy's default, which says nothing
        rows.wanted_hessian = None
    rows.relative_step = constraint.finite_diff_rel_step
    if rows.scheme and (given := constraint.finite_diff_jac_sparsity) is not None:
        rows.declared, shape = True, (rows.size, x.size)
        rows.sparsity = read_sparsity(given, shape, f"{name}.finite_diff_jac_sparsity")
    return rows


def constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return [constraints]
    return list(constraints)


def read_constraint(constraint: Any, name: str, x: Array) -> Rows:
    if isinstance(constraint, NonlinearConstraint):
        return _from_object(constraint, name, x)
    if isinstance(constraint, LinearConstraint):
        return _from_matrix(constraint, name, x.size)
    if isinstance(constraint, Mapping):
        return _from_dict(constraint, name, x)
    raise TypeError(
        f"{name} must be a dict, a LinearConstraint, a NonlinearConstraint or a "
        f"SemiInfiniteConstraint, not {type(constraint).__name__}"
    )
