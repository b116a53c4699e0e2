"""The record that holds one problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Array = NDArray[Any]
Constraint: TypeAlias = LinearConstraint | NonlinearConstraint


@dataclass(frozen=True, eq=False)
class Example:
    """A problem in SciPy's forms, with its derivatives."""

    name: str
    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    hess: Callable[[Array], Any] | None
    x0: Array
    bounds: Bounds | None = None
    constraints: list[Constraint] = field(default_factory=list)
    #: The least known objective value, where one is published for this size.
    best: float | None = None
    #: ``draw(axes, x)`` shows the point x on a matplotlib Axes.
    draw: Callable[[Any, Array], None] | None = None
    #: Whether the KKT matrix can be ordered to a bandwidth that does not grow with the size.
    banded: bool = False

    def arguments(self, derivatives: str = "exact") -> dict[str, Any]:
        """Return the keyword arguments of a SciPy-style ``minimize``.

        ``derivatives`` is "exact" (all there are), "gradients" (no Hessians) or "none".
        """
        if derivatives not in ("exact", "gradients", "none"):
            raise ValueError(
                f"derivatives must be 'exact', 'gradients' or 'none', not {derivatives!r}"
            )
        return {
            "fun": self.fun,
            "x0": np.array(self.x0),
            "jac": None if derivatives == "none" else self.jac,
            "hess": self.hess if derivatives == "exact" else None,
            "bounds": self.bounds,
            "constraints": [_stripped(rows, derivatives) for rows in self.constraints],
        }


def _stripped(rows: Constraint, derivatives: str) -> Constraint:
    if isinstance(rows, LinearConstraint) or derivatives == "exact":
        return rows
    jac = rows.jac if derivatives == "gradients" else "2-point"
    return NonlinearConstraint(rows.fun, rows.lb, rows.ub, jac=jac)


def nonlinear(fun: Any, lower: Any, upper: Any, jac: Any, hess: Any) -> NonlinearConstraint:
    """Return lower <= fun(x) <= upper. SciPy's type stubs reject the documented hess(x, v)."""
    return NonlinearConstraint(fun, lower, upper, jac=jac, hess=hess)


def require_size(name: str, size: int, least: int) -> None:
    """Refuse a size that is too small for the problem's formulas."""
    if size < least:
        raise ValueError(f"size must be at least {least} for {name}, not {size}")
