"""Exact derivatives of the functions that came without any, from their traces.

The user's function still gives every value. A graph gives derivatives at a point only if its
branches go there as they did in the trace, and its values are the user's.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain, repeat, takewhile
from typing import Protocol

import numpy as np

from .._kernels import Pattern, fingerprint, first_non_finite
from .._native.tracing.agreement import disagreement, step_aside
from ..expressions import Graph
from ..expressions.functions import Function
from ..model import Array, Indices, Problem
from ..model.blocks import Smooth
from ..model.matrices import Assembler, Rows
from ..thresholds import NUDGE
from ..tracing import Budget, Call, record

KEPT_GRAPHS = 4  # for the patterns of branches that were met last
SPARE_TRACES = 10  # besides one for each variable, which is what one gradient costs by differences
REMEMBERED_POINTS = 4
LAST_DIGITS_SHARE = 1e-6  # of a nudge: enough to leave an edge, and too little to change a slope
UNSETTLED = "its branches do not settle"

#: Gives a new point very near this one at which the functions may be called, or None.
Nearby = Callable[[Array], Array | None]


def nudged(problem: Problem, x: Array, share: float = 1) -> Array:
    """A point just beside x and within the bounds, whose entries have all moved differently.
    `share` scales the move, and its sign says which way that goes where there is room."""
    return step_aside(x, problem.limits.units(x), problem.lower, problem.upper, share * NUDGE)


class Source(Protocol):
    """A graph, and what tells where it holds. `Recorded` is one."""

    has_branches: bool
    has_edges: bool

    @property
    def graph(self) -> Graph: ...

    @property
    def parameters(self) -> Array: ...

    def move_to(self, x: Array) -> tuple[bool, bool]: ...


class Piece:
    """The graph of one pattern of branches, with its derivatives' code."""

    def __init__(self, source: Source, order: int) -> None:
        self.source, graph = source, source.graph
        variables, function = range(graph.variables), None
        if order == 2:
            with suppress(MemoryError):
                function = Function(graph, graph.outputs, variables, 2)
        self.function = function or Function(graph, graph.outputs, variables, 1)
        self.pattern = self.function.jacobian_form.pattern


Slopes = tuple[Piece, Array]


class TracedGroup:
    """Functions that are traced into one graph: the objective, or else the constraints.

    `lose(part, reason)` is told of each function that can no longer be served.
    """

    #: The highest order of derivative that is wanted.
    order = 2
    budget = Budget()

    def __init__(
        self, problem: Problem, parts: list[Smooth], lose: Callable[[Smooth, str], None]
    ) -> None:
        self.problem, self.parts, self._lose = problem, parts, lose
        self.width = parts[0].function.width or problem.n
        #: The rows of a minimax problem add its last variable to the Jacobian themselves.
        self._columns = self.width if parts[0].guarded else problem.n
        self.traces_left = SPARE_TRACES + self.width
        self.sources: list[Source] = []
        self._pieces: dict[int, Piece] = {}
        self._calls = {
            p: Call(p.function.fun, p.function.args, p.count, p.function.count) for p in parts
        }
        self._lay_out()

    def _lay_out(self) -> None:
        ends = np.cumsum([part.count for part in self.parts]).tolist()
        #: Each part's rows among the graph's outputs.
        self.spans = {p: slice(end - p.count, end) for p, end in zip(self.parts, ends, strict=True)}
        self.size = ends[-1] if ends else 0
        self._assembler = Assembler((self.size, self._columns))
        self._seen = np.zeros(self.size)
        self._points: dict[int, tuple[Piece, Array, Pattern, Array]] = {}
        self._slices: dict[tuple[int, int], tuple[Pattern, Pattern]] = {}

    def drop(self, reasons: dict[Smooth, str]) -> None:
        self.parts = [part for part in self.parts if part not in reasons]
        self.sources, self._pieces = [], {}
        self._lay_out()
        for part, reason in reasons.items():
            self._lose(part, reason)

    def trace(self, x: Array, nearby: Nearby) -> bool:
        """Make the graph of the branches that are taken beside x. Returns whether there is a point
        for that. At x itself, a function that remembers its last point would compute nothing."""
        if (first := nearby(x)) is None:
            return False
        others = takewhile(lambda point: point is not None, map(nearby, repeat(x)))
        points = (point[: self.width] for point in chain([first], others))  # type: ignore[index]
        recorded = record([self._calls[part] for part in self.parts], points, self.budget)
        self.traces_left -= 1
        if faults := {p: self._calls[p].fault for p in self.parts if self._calls[p].fault}:
            self.drop(faults)
        if self.parts:
            self.sources = [recorded, *self.sources[: KEPT_GRAPHS - 1]]
            kept = {id(source) for source in self.sources}
            self._pieces = {key: piece for key, piece in self._pieces.items() if key in kept}
        return True

    def _trace_in_place(self, x: Array) -> None:
        """Where the inequalities leave no room beside x, no second point can check the graph. So
        it must show no sign of a remembered point or of a number that has become text."""
        points = iter([x.copy()])
        self.trace(x, lambda _: next(points, None))
        if self.sources and self.parts:
            source, calls = self.sources[0], [self._calls[part] for part in self.parts]
            is_tied = source.has_branches and source.move_to(x[: self.width])[1]
            if is_tied or any([call.suspicion for call in calls]):
                self.drop(dict.fromkeys(self.parts, "it cannot be called beside this point"))

    def is_affine(self, part: Smooth) -> bool:
        """Whether the part's rows follow their linearisation wherever its last graph holds."""
        graph = self.sources[0].graph
        rows = graph.outputs[self.spans[part]]
        is_linear = graph._replace(outputs=np.append(rows[:1], rows)).linear_rows().all()
        return bool(is_linear) and graph.inputs == graph.variables and not self.has_kinks

    def piece(self, source: Source) -> Piece | None:
        if id(source) not in self._pieces:
            try:
                self._pieces[id(source)] = Piece(source, self.order)
            except MemoryError:
                self.drop(dict.fromkeys(self.parts, "its derivatives would take too much memory"))
                return None
        return self._pieces[id(source)]

    def want_hessian(self) -> None:
        """From now on, build the code for second derivatives too."""
        if self.order < 2:
            self.order, self._pieces, self._points = 2, {}, {}

    @property
    def has_hessian(self) -> bool:
        """Before the first trace, it is expected to."""
        if not self.sources:
            return self.order == 2
        piece = self.piece(self.sources[0])
        return piece is not None and piece.function.hessian_form is not None

    @property
    def has_kinks(self) -> bool:
        return any([source.has_edges for source in self.sources])

    def _users_values(self, x: Array) -> Array:
        if len(self.parts) == 1:
            return np.atleast_1d(self.parts[0].function(x))
        return np.concatenate([part.function(x) for part in self.parts])

    def _slopes(self, source: Source, x: Array, nearby: Nearby) -> Slopes | Indices | str:
        """The graph's slopes at x. If it does not serve there: the reason, or the rows whose values
        are not the user's.

        On an edge they are those of one side, and where one is 0/0, those of a point beside x.
        """
        width, (holds, tied) = self.width, source.move_to(x[: self.width])
        checked = x if holds else nearby(x) if tied else None
        if checked is None or not (holds or source.move_to(checked[:width])[0]):
            return UNSETTLED
        if (piece := self.piece(source)) is None:
            return ""
        function = piece.function
        values = function.values(source.parameters, checked[:width])
        entries = function.slopes(source.parameters, x[:width])
        if (singular := first_non_finite(entries) >= 0) or tied:
            aside = nudged(self.problem, x) if holds else checked
            source.move_to(
                at := (aside if singular else x + LAST_DIGITS_SHARE * (aside - x))[:width]
            )
            if first_non_finite(entries := function.slopes(source.parameters, at)) >= 0:
                return "its exact derivatives are not finite"
        users = self._users_values(checked)
        wrong = disagreement(users, values, piece.pattern, entries, x[:width], self._seen)
        return (piece, entries) if wrong is None else wrong

    def _locate(self, x: Array, nearby: Nearby) -> tuple[Piece, Array, Pattern, Array] | None:
        """The piece that holds at x, its parameters, and the Jacobian. None if no part is left."""
        if (key := fingerprint(x)) in self._points:
            return self._points[key]
        is_fresh = False
        while self.parts:
            found: Slopes | Indices | str = UNSETTLED
            for source in self.sources[: 1 if is_fresh else None]:
                if isinstance(found := self._slopes(source, x, nearby), tuple):
                    return self._remember(key, source, *found)
                if not self.parts:
                    return None
            if is_fresh or self.traces_left <= 0:
                assert not isinstance(found, tuple)
                self.drop(self._reasons(found))
                is_fresh = False
            else:
                if not self.trace(x, nearby):
                    self._trace_in_place(x)
                is_fresh = True
        return None

    def _reasons(self, found: Indices | str) -> dict[Smooth, str]:
        if isinstance(found, str):
            return dict.fromkeys(self.parts, found)
        return {
            part: self._calls[part].suspicion or "its values are not those of its trace"
            for part, span in self.spans.items()
            if ((found >= span.start) & (found < span.stop)).any()
        }

    def _remember(
        self, key: int, source: Source, piece: Piece, entries: Array
    ) -> tuple[Piece, Array, Pattern, Array]:
        """All pieces share one pattern, so that the analysis of the KKT matrix serves them all."""
        if source is not self.sources[0]:
            self.sources.insert(0, self.sources.pop(self.sources.index(source)))
        pattern, assembler = piece.pattern, self._assembler
        if assembler.pattern is None:
            same = pattern.columns == self._columns
            assembler.pattern = (
                pattern if same else Pattern(self._columns, pattern.start, pattern.column)
            )
        elif assembler.pattern is not pattern:
            rows = Rows(entries, pattern.column, pattern.start, assembler.shape)
            entries = assembler.assemble([rows])[1]
        if len(self._points) >= REMEMBERED_POINTS:
            del self._points[next(iter(self._points))]
        found = self._points[key] = piece, source.parameters, assembler.pattern, entries
        return found

    def jacobian(
        self, parts: Sequence[Smooth], x: Array, nearby: Nearby
    ) -> tuple[Pattern, Array] | None:
        """The Jacobian of these consecutive parts, or None if one of them has been lost."""
        found = self._locate(x, nearby)
        if found is None or not all([part in self.spans for part in parts]):
            return None
        pattern, entries = found[2:]
        if len(parts) == len(self.parts):
            return pattern, entries
        first, end = self.spans[parts[0]].start, self.spans[parts[-1]].stop
        start = pattern.start[first : end + 1]
        whole, own = self._slices.get((first, end), (None, pattern))
        if whole is not pattern:
            own = Pattern(pattern.columns, start - start[0], pattern.column[start[0] : start[-1]])
            self._slices[first, end] = pattern, own
        return own, entries[start[0] : start[-1]]

    def hessian(self, parts: Sequence[Smooth], x: Array, y: Array, nearby: Nearby) -> Rows | None:
        """The Hessian of the Lagrangian's terms of those parts that still have one."""
        if (found := self._locate(x, nearby)) is None:
            return None
        function, n, weights = found[0].function, self.problem.n, np.zeros(self.size)
        if function.hessian_form is None:
            return None
        for part in parts:
            if part in self.spans:
                weights[self.spans[part]] = part.weights_in(y)
        pattern = function.hessian_form.pattern
        start = (
            np.pad(pattern.start, (0, n - self.width), "edge") if n > self.width else pattern.start
        )
        entries = function.curvatures(found[1], x[: self.width], weights)
        return Rows(entries, pattern.column, start, (n, n))
