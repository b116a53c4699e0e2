"""The work that a run did."""

from collections.abc import Mapping
from typing import Any

# Result name -> the kernels' name.
COUNTS = {
    "qp_solves": "qp_solves",
    "qp_iterations": "interior_iterations",
    "active_set_changes": "active_set_changes",
    "factorizations": "factorizations",
    "factor_updates": "factor_updates",
    "triangular_solves": "solves",
    "least_squares_solves": "least_squares_solves",
    "reused_factorizations": "least_squares_reuses",
}
TIMED = ("analysis", "scaling", "factor", "solve", "interior", "least_squares")
NO_WORK = dict.fromkeys([*COUNTS.values(), *(f"{name}_seconds" for name in TIMED)], 0)


def kernel_stats(counters: Mapping[str, Any]) -> dict[str, Any]:
    """Counts, and seconds by kernel. The drivers' seconds exclude the factors that they use."""
    counters = NO_WORK | dict(counters)
    stats: dict[str, Any] = {name: counters[key] for name, key in COUNTS.items()}
    factors = counters["factor_seconds"] + counters["solve_seconds"]
    drivers = counters["interior_seconds"] + counters["least_squares_seconds"]
    stats["kernel_seconds"] = {
        "analysis": counters["analysis_seconds"],
        "scaling": counters["scaling_seconds"],
        "factorization": counters["factor_seconds"],
        "triangular_solves": counters["solve_seconds"],
        "qp_vectors": max(drivers - factors, 0.0),
    }
    return stats
