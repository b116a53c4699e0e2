"""What every run has: options, statuses, limits, callbacks, the log and the result."""

from .._kernels import Event, Iterate, Monitor
from .clock import Clock
from .options import Options
from .reporting import Reporter
from .status import Status, Stop, Termination

__all__ = [
    "Clock", "Event", "Iterate", "Monitor", "Options", "Reporter", "Status", "Stop", "Termination"
]  # fmt: skip
