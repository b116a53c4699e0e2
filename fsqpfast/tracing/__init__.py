"""Call a plain NumPy function once with a stand-in for x, and so get its graph."""

from .budget import Budget
from .recorder import Call, Recorded, is_inside_trace, record

__all__ = ["Budget", "Call", "Recorded", "is_inside_trace", "record"]
