"""The optimisation methods, and the parts that they share."""

from collections.abc import Callable
from typing import Any

from .fsqp import feasible_sqp
from .ingredients import Ingredients, Method
from .sl1qp import Sl1qp
from .sqcqp import Sqcqp
from .tsqp import TruncatedSqp

#: Each makes a method that begins at the current iterate.
METHODS: dict[str, Callable[[Ingredients], Method]] = {
    "fsqp": feasible_sqp,
    "tsqp": TruncatedSqp,
    "sl1qp": Sl1qp,
    "sqcqp": Sqcqp,
}
#: SciPy's methods that use gradients. Each of these names means our default.
SCIPY_METHODS = frozenset({
    "slsqp", "trust-constr", "l-bfgs-b", "tnc", "bfgs", "cg", "newton-cg", "dogleg", "trust-ncg",
    "trust-exact", "trust-krylov",
})  # fmt: skip


def method_name(method: Any) -> str:
    """Read a name in any letter case, one of the package's method functions, or None."""
    name = "fsqp" if method is None else getattr(method, "__name__", method)
    if isinstance(name, str) and name.lower() in SCIPY_METHODS:
        return "fsqp"
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise ValueError(
            f"method must be one of {', '.join(METHODS)}, or one of SciPy's that use gradients, "
            f"not {method!r}"
        )
    return name.lower()
