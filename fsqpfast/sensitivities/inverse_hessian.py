"""`result.hess_inv`: the inverse of the Lagrangian's Hessian, found only when it is first used."""

from contextlib import suppress
from math import isclose
from typing import Any

from .._kernels import Curvature, same_numbers
from ..derivatives.first_order import Differentiator
from ..derivatives.second_order import NewtonHessian
from ..model import Array
from ..model.matrices import as_csr, is_full
from ..solver.workspace import Run
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared
from ..thresholds import DIFFERENCE_ERROR, EPS, EXACT, NEGLIGIBLE, SMALL_PROBLEM
from .covariance import ConstrainedInverse, binding_at


def _as_matrix(curvature: Curvature) -> Any:
    pattern, entries = curvature.pattern, curvature.entries.copy()
    return entries.reshape(pattern.rows, -1) if is_full(pattern) else as_csr(pattern, entries)


class InverseHessian(ConstrainedInverse):
    """Until its first use it holds the problem, and afterwards only the Hessian."""

    __module__ = "fsqpfast"  # Pickled results must not depend on the inner layout.
    _hessian: Any = None
    _pending: tuple[Any, ...] | None = None
    _obstacle = "the run did not end at a smooth iterate"

    def __init__(self, run: Run, x: Array, warm_state: dict[str, Any]) -> None:
        super().__init__(x.size)
        parts, iterate = run.parts, run.parts.iterate
        if not (parts.monitor.is_at_iterate and same_numbers(iterate.point.x, x)):
            return
        # The multipliers of `warm_state` belong to the limits as they were stated.
        self._pending = parts.problem, parts.options, parts.derivatives.traces, iterate.point
        self._state, self._scale = dict(warm_state), iterate.scale
        if x.size > SMALL_PROBLEM and parts.derivatives.traced and warm_state["model"] == "exact":
            self._settle(
                parts.hessian.at(iterate.point, self._state["multipliers"])
            )  # Free the graph.

    def _settle(self, hessian: Any, accuracy: float = EPS) -> None:
        assert self._pending is not None
        (problem, _, _, point), y = self._pending, self._state["multipliers"]
        self.binding = binding_at(point, y, problem.stated, self._scale)
        self._hessian = _as_matrix(hessian) if isinstance(hessian, Curvature) else hessian
        self.accuracy, self._pending, self._state = accuracy, None, {}

    def _evaluate(self) -> None:
        """By traces and given Hessians where there are any, and otherwise by differences."""
        assert self._pending is not None
        problem, options, traces, point = self._pending
        objective, pool = problem.objective, SubproblemPool(Shared(options.linear_solver))
        for function in problem.functions:
            function.before = None  # The limits were the run's.
        if traces is None or objective not in traces.groups:
            now = objective.function.read(objective.function.raw(point.x))
            if not isclose(now[0] if objective.joint else now, point.f, rel_tol=DIFFERENCE_ERROR):
                raise ValueError("hess_inv must be used before the data of fun change")
        derivatives = Differentiator(problem, options, pool, True, traces)
        derivatives.raise_order(None)
        model = NewtonHessian(derivatives, None)
        accuracy = EPS if model.name == "exact" else NEGLIGIBLE if derivatives.rules else EXACT
        self._settle(model.at(point, self._state["multipliers"]), accuracy)

    def _matrix(self) -> Any:
        if self._pending is not None:
            self._evaluate()
        if self._hessian is None:
            raise ValueError(f"this result has no hess_inv: {self._obstacle}")
        return self._hessian

    def __getstate__(self) -> dict[str, Any]:
        """Functions may not pickle. A copy gets an exact Hessian, or else the run's secant model,
        since differences would cost many calls."""
        if self._pending is not None and self._state["model"] == "exact":
            with suppress(ValueError):
                self._evaluate()
        if self._pending is None:
            return super().__getstate__()
        twin = object.__new__(InverseHessian)
        twin.__dict__ = vars(self) | {"_obstacle": "it was copied before its first use"}
        model, memory = self._state["model"], self._state["memory"]
        is_known = model in ("bfgs", "sr1") and memory is not None
        twin._settle(None if not is_known else memory.T @ memory if model == "bfgs" else memory)
        return twin.__getstate__()
