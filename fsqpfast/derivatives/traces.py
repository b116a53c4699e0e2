"""Decide which functions of a problem are traced, and tell the user."""

import weakref
from collections.abc import Callable
from functools import partial
from math import isfinite
from typing import Any

from ..model import Array, Problem
from ..model.blocks import Smooth
from ..model.instance import View
from ..run import Options
from ..tracing import Budget, is_inside_trace
from .traced import TracedGroup, nudged


def _refusal(part: Smooth, options: Options) -> str:
    """Why a function without derivatives is not even tried, if there is a reason."""
    if not part.is_traceable or isinstance(part.function.fun, View):
        return "it is not plain NumPy code"
    steps = options.eps, options.finite_diff_rel_step, part.relative_step
    if options.trace == "auto" and (part.names_scheme or any([s is not None for s in steps])):
        return "the call asks for differences"
    return ""


class Traces:
    """`groups` has the group of each traced function, and `reasons` a line for each other one.

    `untraceable` lasts from one solve to the next, so that no function is tried twice in vain.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        remark: Callable[[str], None] = lambda line: None,
        untraceable: dict[str, tuple[object, str]] | None = None,
    ) -> None:
        self.problem, self._insists, self._remark = problem, options.trace is True, remark
        self._untraceable = {} if untraceable is None else untraceable
        self._share = 1.0
        self.groups: dict[Smooth, TracedGroup] = {}
        self.reasons: dict[Smooth, str] = {}
        #: It is told of each function that goes over to differences.
        self.on_loss: Callable[[Smooth], None] = lambda part: None
        wanted = [part for part in problem.smooth_parts if part.scheme is not None]
        if not wanted or options.trace is False:
            return
        if is_inside_trace():
            return
        for part in wanted:
            function, reason = self._untraceable.get(part.name, (None, ""))
            if reason := reason * (function is part.function.fun) or _refusal(part, options):
                self._report(part, reason)
        wanted = [part for part in wanted if part not in self.reasons]
        for guarded in (False, True):
            if parts := [part for part in wanted if part.guarded == guarded]:
                group = TracedGroup(problem, parts, partial(Traces._lose, weakref.proxy(self)))
                group.order = 1 + (options.hessian in ("auto", "exact"))
                group.budget = Budget(only_if_quicker=not self._insists)
                self.groups |= dict.fromkeys(parts, group)

    @property
    def is_complete(self) -> bool:
        """Whether there were derivatives to find, and all of them came from traces."""
        groups = self.groups.values()
        return bool(groups) and not self.reasons and all([group.sources for group in groups])

    def _report(self, part: Smooth, reason: str) -> None:
        if self._insists:
            raise ValueError(f"option trace is True, but {part.name} cannot be traced: {reason}")
        self.reasons[part] = reason
        self._remark(f"{part.name} gets finite differences: {reason}.")

    def _lose(self, part: Smooth, reason: str) -> None:
        del self.groups[part]
        self._untraceable[part.name] = part.function.fun, reason
        self._report(part, reason)
        self.on_loss(part)

    def twin(
        self, problem: Problem, parts: dict[Smooth, Smooth], sources: dict[TracedGroup, Any]
    ) -> "Traces":
        """The traces of a restated problem, whose parts have these graphs and can get no other."""
        twin = Traces(problem, Options(trace=False), self._remark)
        twin.reasons = {parts[part]: reason for part, reason in self.reasons.items()}
        for group, source in sources.items():
            own = [parts[part] for part in group.parts]
            new = TracedGroup(problem, own, partial(Traces._lose, weakref.proxy(twin)))
            new.order, new.sources, new.traces_left = group.order, [source], 0
            twin.groups |= dict.fromkeys(own, new)
        return twin

    def beside(self, x: Array, inside: bool) -> Array | None:
        """Give a new point just beside x, and `inside` the inequalities if that is asked."""
        self._share = 0.5 + (self._share + 0.19) % 0.5
        points = (nudged(self.problem, x, sign * self._share) for sign in (1, -1))
        return next(filter(self.problem.admits, points) if inside else points, None)

    def begin(self, feasible: bool) -> None:
        """Trace beside the start. An objective that may not be called there waits for its turn."""
        problem, x = self.problem, self.problem.x0
        for group in dict.fromkeys(self.groups.values()):
            inside = feasible and group.parts[0].guarded
            if inside and problem.limits.excess(problem.values_at(x)):
                continue
            if not group.parts[0].guarded or isfinite(problem.objective_at(x)):
                group.trace(x, partial(self.beside, inside=inside))
        if names := [part.name for part in problem.smooth_parts if part in self.groups]:
            listed = ", ".join(names) if len(names) <= 4 else f"{len(names)} functions"
            self._remark(f"Tracing {listed} for exact derivatives.")
