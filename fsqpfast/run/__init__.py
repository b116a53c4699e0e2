"""What every run has: options, statuses, termination, callbacks, the log, the result."""

from .clock import Clock
from .iterate import Iterate
from .monitor import Monitor
from .options import Options
from .reporting import Reporter
from .status import Ending, Status, Stop

__all__ = ["Clock", "Ending", "Iterate", "Monitor", "Options", "Reporter", "Status", "Stop"]
