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
    """A problem in SciPy's forms, with its derivatives.

    Parameters
    ----------
    name : str
        The problem's name.
    fun, jac : callable
        The objective and its gradient.
    hess : callable or None
        Its Hessian.
    x0 : ndarray
        The start.
    bounds : Bounds, optional
        The bounds.
    constraints : list of LinearConstraint and NonlinearConstraint, optional
        The constraints, with their derivatives.
    best : float, optional
        The least known objective value, where one is published for this size.
    draw : callable, optional
        ``draw(axes, x)`` shows the point x on a matplotlib Axes.
    banded : bool, optional
        Whether the KKT matrix can be ordered to a bandwidth that does not grow with the size.

    Examples
    --------
    >>> from fsqpfast.examples import HOCK_SCHITTKOWSKI
    >>> example = HOCK_SCHITTKOWSKI[12]()
    >>> print(example.name, example.x0.size, float(example.best))
    hs12 2 -30.0
    """

    name: str
    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    hess: Callable[[Array], Any] | None
    x0: Array
    bounds: Bounds | None = None
    constraints: list[Constraint] = field(default_factory=list)
    best: float | None = None
    draw: Callable[[Any, Array], None] | None = None
    banded: bool = False

    def arguments(self, derivatives: str = "exact") -> dict[str, Any]:
        """The problem as the keyword arguments of a SciPy-style ``minimize``.

        Parameters
        ----------
        derivatives : {"exact", "gradients", "none"}, optional
            Which to pass on: all that there are, all but the Hessians, or none.

        Returns
        -------
        dict
            With ``fun``, ``x0``, ``jac``, ``hess``, ``bounds`` and ``constraints``.

        Examples
        --------
        >>> import fsqpfast
        >>> from fsqpfast.examples import HOCK_SCHITTKOWSKI
        >>> arguments = HOCK_SCHITTKOWSKI[12]().arguments("gradients")
        >>> print(fsqpfast.minimize(**arguments).x.round(3))
        [2. 3.]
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
