"""Read a result, and check that it solves the problem at hand."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model import Problem
from ..model.inputs import Array, require_finite, vector
from .model import Expansion, Model

VIOLATION = 1e-6  # relative: no solved result has more, unless it says so itself
OBJECTIVE = 1e-7  # the relative error in fun, from which a result is of another problem
KKT_ERROR = 1e-3  # the same, for the optimality conditions


def another_problem(evidence: str) -> ValueError:
    return ValueError(f"result comes from another problem, or from another p: {evidence}")


def solved_point(result: Any, n: int | None = None) -> Array:
    if not isinstance(result, Mapping):
        raise TypeError(f"result must be what minimize returns, not {type(result).__name__}")
    if missing := [field for field in ("success", "x", "fun", "v") if field not in result]:
        raise ValueError(f"result has no {missing[0]!r}: it must be what fsqpfast.minimize returns")
    if not result["success"]:
        raise ValueError(
            f"result is not solved, so it has no sensitivity. {result.get('message', '')}".strip()
        )
    x = vector(result["x"], "result.x")
    require_finite(x, "result.x")
    require_size(x, x.size if n is None else n)
    return x


def require_size(x: Array, n: int) -> None:
    if x.size != n:
        raise another_problem(f"it has {x.size} variables, not {n}")


def stacked_multipliers(problem: Problem, result: Mapping[str, Any]) -> Array:
    parts = [vector(part, "result.v") for part in result["v"]]
    found, sizes = [part.size for part in parts], [block.size for block in problem.blocks]
    if found == sizes:  # there were no bounds
        parts.append(np.zeros(problem.n))
    elif found != [*sizes, problem.n]:
        raise another_problem(f"result.v has parts of {found} rows, and the constraints {sizes}")
    y = np.concatenate([parts[-1], *parts[:-1]])
    require_finite(y, "result.v")
    return y


def require_feasible(model: Model, x: Array, result: Mapping[str, Any]) -> None:
    values, rows = model.rows_at(np.clip(x, *model.bounds))
    violations = model.problem.limits.violations(values)
    violations[: x.size] = np.abs(x - values[: x.size])
    excess = violations - VIOLATION * rows.norms - 2 * result.get("constr_violation", 0)
    if not excess[worst := int(np.argmax(excess))] <= 0:
        raise another_problem(f"it violates {model.row_name(worst)} by {violations[worst]:.3g}")


def require_stationary(problem: Problem, at: Expansion, result: Mapping[str, Any]) -> None:
    """`at` may lie a little further inside the inequalities than the result."""
    point, x = at.point, at.point.x
    energy = float((at.forces * at.units).max())
    moved = 2 * np.abs(x - result["x"]) + OBJECTIVE * np.abs(x)
    allowed = max(OBJECTIVE, 10 * at.noise) * (abs(point.f) + OBJECTIVE * energy)
    allowed += np.abs(point.gradient) @ moved
    if not abs(point.f - result["fun"]) <= allowed:
        raise another_problem(f"its objective is {result['fun']:.9g}, not {point.f:.9g}")
    slack = np.where(at.y > 0, problem.upper - point.values, point.values - problem.lower)
    gaps = np.abs(at.y) * np.minimum(slack, at.norms)
    error = max((np.abs(at.lagrangian_gradient) * at.units).max(), gaps.max())
    reported = 10 * result.get("optimality", 0) * max(1, energy, abs(point.f))
    if not error <= KKT_ERROR * energy + reported + at.noise * abs(point.f) / KKT_ERROR:
        raise another_problem("its point and multipliers do not meet the KKT conditions")
