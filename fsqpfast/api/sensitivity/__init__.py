"""How a solution moves with its problem's parameters (Fiacco, 1976)."""

from .derivative import Sensitivity
from .entry_points import sensitivity

__all__ = ["Sensitivity", "sensitivity"]
