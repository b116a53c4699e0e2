"""Turn what users pass into float64 arrays, or say what is wrong with it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, OptimizeWarning

from .._kernels import first_non_finite, tidy_limits

Array = NDArray[Any]  # of float64; the stubs of NumPy lose that through arithmetic
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]

MOST_ENTRIES = (2**31 - 1) // 8  # of one matrix: 32-bit indices must span several, mirrored
PLAIN_NUMBERS = {float, int, np.float64}  # a list of these alone needs no look at each item


def real_array(value: Any, name: str) -> Array:
    """A float64 copy in C order."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value.astype(float, order="C")
    if sparse.issparse(value):
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cSU":
            raise TypeError(f"it is {'complex' if array.dtype.kind == 'c' else 'text'}")
        if array.dtype.kind == "O" and any(item is None for item in array.flat):
            raise TypeError("it is or holds None")
        return array.astype(float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def vector(value: Any, name: str, size: int | None = None) -> Array:
    """A one-dimensional copy. Scalars, rows and columns are accepted."""
    array = real_array(value, name)
    if array.ndim != 1:
        if array.size != max(array.shape, default=1):
            raise ValueError(f"{name} must be one-dimensional, not of shape {array.shape}")
        array = array.ravel()
    if size is not None and array.size != size:
        raise ValueError(f"{name} has {array.size} entries; expected {size}")
    return array


def require_finite(array: Array, name: str, item: str = "entry") -> None:
    if (index := first_non_finite(array)) >= 0:
        raise ValueError(f"{name} is not finite: {item} {index} is {array[index]}")


def require_indexable(count: int, what: str) -> None:
    if count > MOST_ENTRIES:
        raise ValueError(
            f"{what} would have {count:,} entries, too many for 32-bit indices; "
            "give sparse derivatives, or split the problem"
        )


def start_point(x0: Any) -> Array:
    x = real_array(x0, "x0")
    if x.ndim > 1:
        raise ValueError(f"x0 must only have one dimension, not shape {x.shape}")
    if x.size == 0:
        raise ValueError("x0 is empty")
    require_indexable(x.size, "x0")
    x = x.reshape(-1)
    require_finite(x, "x0")
    return x


def _one_number(item: Any, missing: float) -> Any:
    if isinstance(item, float | int):
        return item
    return missing if item is None else np.ravel(item)[0] if np.size(item) == 1 else item


def _one_limit(value: Any, missing: float, size: int, name: str) -> Array:
    if value is None:
        return np.full(size, missing)
    if isinstance(value, float | int):
        return np.full(size, float(value))
    holds_objects = isinstance(value, list | tuple) or getattr(value, "dtype", None) == "O"
    if holds_objects and not {*map(type, value)} <= PLAIN_NUMBERS:
        value = [_one_number(item, missing) for item in value]
    limit = vector(value, name)
    return limit.repeat(size) if limit.size == 1 else vector(limit, name, size)


def limit_pair(
    lower: Any, upper: Any, size: int, names: tuple[str, str], item: str
) -> tuple[Array, Array]:
    """Lower and upper limits of one size, in which None is infinite."""
    low = _one_limit(lower, -np.inf, size, names[0])
    high = _one_limit(upper, np.inf, size, names[1])
    return _tidied(low, high, names, item)


def _tidied(low: Array, high: Array, names: tuple[str, str], item: str) -> tuple[Array, Array]:
    if (i := tidy_limits(low, high)) >= 0:
        cause = "cross" if low[i] > high[i] else "admit no value"
        raise ValueError(
            f"{names[0]} and {names[1]} {cause} at {item} {i}: "
            f"the lower bound is {low[i]} and the upper bound {high[i]}"
        )
    return low, high


def _bound_pair(lower: Any, upper: Any, n: int, names: tuple[str, str]) -> tuple[Array, Array]:
    """NaN is no bound, as in SLSQP: it is what None becomes in an array of floats."""
    low, high = _one_limit(lower, -np.inf, n, names[0]), _one_limit(upper, np.inf, n, names[1])
    if np.count_nonzero(unset := np.isnan(low) | np.isnan(high)):
        message = f"bounds has NaN for variable {unset.argmax()}; NaN is taken to mean no bound."
        warnings.warn(message, OptimizeWarning, stacklevel=6)
        low[np.isnan(low)], high[np.isnan(high)] = -np.inf, np.inf
    return _tidied(low, high, names, "variable")


def variable_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    names = ("bounds.lb", "bounds.ub")
    if isinstance(bounds, Bounds):
        return _bound_pair(bounds.lb, bounds.ub, n, names)
    try:
        pairs = [] if bounds is None else [(None, None) if b is None else b for b in bounds]
        lower, upper = [low for low, _ in pairs], [high for _, high in pairs]
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or a (low, high) pair a variable") from None
    if not pairs:
        return np.full(n, -np.inf), np.full(n, np.inf)
    if len(pairs) not in (1, n):
        raise ValueError(f"bounds has {len(pairs)} pairs, but x0 has {n} entries")
    return _bound_pair(lower, upper, n, ("the lower bounds", "the upper bounds"))
