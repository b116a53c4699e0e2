"""Where the time of one solve went, from the solver's own statistics."""

from numbers import Integral

from .records import Record
from .report import table


def breakdown(record: Record) -> str:
    """Tabulate seconds by phase and by kernel, with shares of the whole solve, and the counters."""

    def timings(title: str, seconds: dict[str, float]) -> str:
        ranked = sorted(seconds.items(), key=lambda item: -item[1])
        rows = [(name, float(time), f"{time / record.seconds:.1%}") for name, time in ranked]
        return table([title, "Seconds", "Share"], rows)

    stats = record.stats
    counters = [(name, int(value)) for name, value in stats.items() if isinstance(value, Integral)]
    counters += [(f"{kind} calls", count) for kind, count in record.calls.items()]
    parts = [
        timings("Measured outside", {"solve": record.seconds, "functions": record.user_seconds}),
        timings("Phase", stats.get("seconds", {})),
        timings("Kernel", stats.get("kernel_seconds", {})),
        table(["Counter", "Value"], counters),
    ]
    return "\n\n".join(parts)
