"""How a solution moves with its problem's parameters (Fiacco, 1976)."""

from .derivative import Sensitivity
from .entry_points import casadi_sensitivity, sensitivity

__all__ = ["Sensitivity", "casadi_sensitivity", "sensitivity"]
