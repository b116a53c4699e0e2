"""Robust losses. A fit's cost is sum(c^2 rho(z)) / 2, with z = (r / c)^2 for each residual r."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .inputs import Array, real_array

#: The values of rho, and of its first and second derivatives.
Terms = tuple[Array, Array, Array]


def _soft_l1(z: Array) -> Terms:
    root = np.sqrt(1 + z)
    return 2 * z / (1 + root), 1 / root, -0.5 / root**3


def _huber(z: Array) -> Terms:
    root, far = np.sqrt(np.maximum(z, 1)), z > 1
    return np.where(far, 2 * root - 1, z), 1 / root, -0.5 * far / root**3


def _cauchy(z: Array) -> Terms:
    slope = 1 / (1 + z)
    return np.log1p(z), slope, -(slope**2)


def _arctan(z: Array) -> Terms:
    slope = 1 / (1 + z * z)
    return np.arctan(z), slope, -2 * z * slope**2


LOSSES = {"soft_l1": _soft_l1, "huber": _huber, "cauchy": _cauchy, "arctan": _arctan}


class Loss:
    def __init__(self, rho: Callable[[Array], Any], scale: float) -> None:
        self.rho, self.scale = rho, scale

    def _terms(self, residuals: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore", invalid="ignore"):
            z = np.square(residuals / self.scale)
            terms = real_array(self.rho(z), "the value of loss")
        if terms.shape != (3, z.size):
            raise ValueError(f"loss must return shape {(3, z.size)}, not {terms.shape}")
        return z, terms

    def cost(self, residuals: Array) -> float:
        if not np.isfinite(residuals).all():
            return np.inf
        return float(self.scale**2 * self._terms(residuals)[1][0].sum() / 2)

    def weights(self, residuals: Array) -> tuple[Array, Array]:
        """The cost's slope in each residual, over that residual; and its curvature."""
        z, (_, slope, bend) = self._terms(residuals)
        return slope, slope + 2 * z * bend


def read_loss(loss: Any, f_scale: Any) -> Loss | None:
    """None stands for plain squares."""
    if not (callable(loss) or (isinstance(loss, str) and loss in ("linear", *LOSSES))):
        raise ValueError(f"loss must be callable or one of linear, {', '.join(LOSSES)}: {loss!r}")
    if loss == "linear":
        return None
    scale = real_array(f_scale, "f_scale")
    if scale.size != 1 or not 0 < scale.item() < np.inf:
        raise ValueError(f"f_scale must be a positive number, not {f_scale!r}")
    return Loss(loss if callable(loss) else LOSSES[loss], scale.item())
