"""A model and its data, read into the weighted residuals of a curve fit."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .functions import pickling_fault
from .inputs import Array, real_array, require_finite


def parameter_names(model: Callable[..., Any]) -> list[str]:
    """The positional arguments after the first, as far as the signature shows them."""
    try:
        parameters = inspect.signature(model).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)][
        1:
    ]


def _predictors(xdata: Any) -> Any:
    """Sequences become arrays. Anything else, such as a data frame, goes to the model as it is."""
    return real_array(xdata, "xdata") if isinstance(xdata, list | tuple | np.ndarray) else xdata


def _numbers_in(xdata: Any) -> Array | None:
    """The predictors with the observations along the last axis, if they are numbers at all."""
    if isinstance(xdata, np.ndarray):
        return xdata
    if not hasattr(xdata, "iloc"):
        return None
    table = xdata if xdata.ndim == 1 else xdata.select_dtypes("number")
    return table.to_numpy(float, na_value=np.nan).T


def _without_nan(xdata: Any, y: Array, sigma: Array | None) -> tuple[Any, Array, Array | None]:
    keep, numbers = ~np.isnan(y), _numbers_in(xdata)
    if numbers is None or y.ndim != 1 or numbers.shape[-1:] != y.shape:
        raise ValueError("nan_policy='omit' needs xdata whose last axis is as long as ydata")
    keep &= ~np.isnan(numbers).reshape(-1, y.size).any(axis=0)
    if sigma is not None and sigma.shape in ((y.size,), (y.size, y.size)):
        sigma = sigma[np.ix_(*[keep] * sigma.ndim)]
    return xdata[..., keep] if numbers is xdata else xdata.iloc[keep], y[keep], sigma


def _lost_model(*arguments: Any) -> None:
    raise ValueError("the model of this fit could not be pickled, and so cannot be drawn")


class Curve:
    """The residuals (model - y) / sigma, or L^-1 (model - y) where sigma is the matrix L L'."""

    def __init__(
        self, model: Any, xdata: Any, ydata: Any, sigma: Any, check_finite: bool, nan_policy: Any
    ) -> None:
        if not callable(model):
            raise TypeError(f"f must be callable, not {type(model).__name__}")
        x, y = _predictors(xdata), real_array(ydata, "ydata")
        sigma = None if sigma is None else real_array(sigma, "sigma")
        if check_finite or nan_policy == "raise":
            for name, numbers in (("xdata", _numbers_in(x)), ("ydata", y)):
                if check_finite and numbers is not None:
                    require_finite(numbers.ravel(), name)
                elif numbers is not None and np.isnan(numbers).any():
                    raise ValueError(f"The input contains nan, in {name}")
        if nan_policy == "omit":
            x, y, sigma = _without_nan(x, y, sigma)
        if y.size == 0:
            raise ValueError("ydata is empty")
        self.model, self.x, self.y, self.sigma = model, x, y, sigma
        #: The bounds and the constraints, within which the model may be called.
        self.limits: dict[str, Any] = {}
        self._weights: Array | None = None
        self._whitening: Array | None = None
        if sigma is not None:
            self._weigh(sigma)

    def _weigh(self, sigma: Array) -> None:
        require_finite(sigma.ravel(), "sigma")
        m = self.y.size
        if sigma.size == 1 or sigma.shape in ((m,), self.y.shape):
            if not (sigma > 0).all():
                raise ValueError(f"sigma must be positive, but has the entry {sigma.min()}")
            self._weights = 1 / sigma.ravel()
        elif sigma.shape == (m, m):
            try:
                root = linalg.cholesky(sigma, lower=True)
            except linalg.LinAlgError:
                raise ValueError("sigma must be positive definite, if it is a matrix") from None
            self._whitening = np.ascontiguousarray(
                linalg.solve_triangular(root, np.eye(m), lower=True)
            )
        else:
            raise ValueError(f"sigma has shape {sigma.shape}, but ydata has {m} entries")

    def __getstate__(self) -> dict[str, Any]:
        """The full output of a fit pickles even if its model does not, but cannot then be drawn."""
        lost = {"model": _lost_model, "limits": {}}
        return vars(self) | (lost if pickling_fault((self.model, self.limits)) else {})

    @property
    def is_correlated(self) -> bool:
        return self._whitening is not None

    def predictor(self) -> Array | None:
        """The abscissa of each observation, if there is just one."""
        numbers = _numbers_in(self.x)
        is_single = numbers is not None and numbers.ndim == 1 and numbers.shape == self.y.shape
        return numbers if is_single else None

    def is_pointwise(self, p: Array) -> bool:
        """Whether a part of the predictors gives the same values there as all of them do."""
        predictor = self.predictor()
        assert predictor is not None
        try:
            part, whole = np.asarray(self.model(predictor[1::2], *p)), np.asarray(self.values(p))
            return part.shape == whole[1::2].shape and np.allclose(part, whole[1::2], atol=0)
        except (ValueError, IndexError, AttributeError):
            return False

    def values(self, p: Array) -> Any:
        return self.model(self.x, *p)

    def residuals(self, p: Array) -> Any:
        values, y = self.values(p), self.y
        if hasattr(values, "iloc"):
            values = values.to_numpy()
        shape = values.shape if hasattr(values, "shape") else np.shape(values)
        if shape != y.shape and shape not in ((), (1,)) and y.size > 1:
            raise ValueError(
                f"f returned shape {shape}, but ydata has shape {y.shape}: check xdata's length"
            )
        misses = values - y if y.ndim == 1 else np.ravel(values - y)
        if self._whitening is not None:
            return self._whitening @ misses
        return misses if self._weights is None else misses * self._weights

    def jacobian(self, jac: Callable[..., Any], p: Array) -> Any:
        """Weigh the model's own Jacobian as the residuals are weighed."""
        matrix = jac(self.x, *p)
        if self.sigma is None:
            return matrix
        matrix = matrix if sparse.issparse(matrix) else real_array(matrix, "the value of jac")
        if matrix.shape[:1] != (self.y.size,):
            raise ValueError(
                f"the value of jac has shape {matrix.shape}; expected {(self.y.size, p.size)}"
            )
        if self._weights is None:
            return self._whitening @ matrix
        return sparse.diags_array(np.broadcast_to(self._weights, self.y.size)) @ matrix
