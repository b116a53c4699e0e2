"""Lawrence and Tits' QP: min d'Hd / 2 + gamma, g'd <= gamma, curved rows tilted by eta gamma."""

import numpy as np
from scipy import sparse

from ..._kernels import Kind, Pattern, Solution
from ...model import Array
from ...model.matrices import as_csr, full_pattern, pattern_of
from ...run import Iterate
from ...subproblems.quadratic import Curvature, OtherRows, Subproblem
from ...thresholds import EXACT, NEGLIGIBLE


class TiltedQp:
    """The variables are (d, gamma). The rows are the problem's, then the lower sides of the
    two-sided curved rows, whose tilt has the other sign, then the objective's."""

    def __init__(self, iterate: Iterate, qp: Subproblem) -> None:
        self.iterate, self.qp = iterate, qp
        self.problem = problem = iterate.problem
        n, curved = problem.n, problem.kind == int(Kind.INEQUALITY)
        self.doubled = np.flatnonzero(curved & (problem.lower > -np.inf) & (problem.upper < np.inf))
        self.origin = np.concatenate([np.arange(n, problem.size), self.doubled])
        self.lean = np.where(problem.upper < np.inf, -1.0, 1.0)[self.origin] * curved[self.origin]
        self.lean[problem.size - n :] = 1
        self.multipliers = np.zeros(n + self.origin.size + 2)
        self.sides = np.zeros(self.multipliers.size, np.int8)
        self.multipliers[-1] = self.sides[-1] = 1
        self._source: Pattern | None = None
        self._hessians: tuple[Pattern, Pattern] | None = None

    def _rows(self, eta: Array) -> tuple[Pattern, Array]:
        point, n = self.iterate.point, self.problem.n
        source = point.rows.pattern
        if source is not self._source:  # number the entries, and see where they land
            rows = as_csr(source, np.arange(1.0, source.entries + 1))[self.origin - n]
            last = source.entries + self.origin.size + 1
            column = np.arange(source.entries + 1.0, last) * (self.lean != 0)
            bottom = np.arange(last, last + n + 1.0)[None]
            whole = sparse.vstack([sparse.hstack([rows, column[:, None]]), bottom], format="csr")
            whole.sort_indices()
            self._source, self._pattern = source, pattern_of(whole)
            self._picks = whole.data.astype(np.intp) - 1
        parts = [point.rows.entries, self.lean * eta[self.origin], point.gradient, [-1.0]]
        return self._pattern, np.concatenate(parts)[self._picks]

    def _with_gamma(self, curvature: Curvature, flat: float) -> Curvature:
        n, pattern = self.problem.n, curvature.pattern
        if self._hessians is None or self._hessians[0] is not pattern:
            start = np.append(pattern.start, pattern.start[-1:])
            wider = Pattern(n + 1, start, pattern.column)
            self._hessians = pattern, full_pattern(n + 1, n + 1) if curvature.factored else wider
        if curvature.factored:
            root = np.zeros((n + 1, n + 1))
            root[:n, :n], root[n, n] = curvature.entries.reshape(n, n), flat**0.5
            return Curvature(self._hessians[1], root.ravel(), True, curvature.convex)
        low_rank = curvature.low_rank
        low_rank = None if low_rank is None else np.pad(low_rank, ((0, 0), (0, 1)))
        terms = low_rank, curvature.signs, curvature.rank
        return Curvature(self._hessians[1], curvature.entries, False, curvature.convex, *terms)

    def load(
        self,
        curvature: Curvature,
        eta: Array,
        bounds: tuple[Array, Array],
        credit: float = 0.0,
        linear: Array | None = None,
    ) -> None:
        """`credit` is the merit that the step gains on the equations; `linear` is added to q."""
        point, n, scale = self.iterate.point, self.problem.n, self.iterate.scale
        self.flat = NEGLIGIBLE / (scale + credit)
        q = np.append(np.zeros(n) if linear is None else linear, 1.0)
        noise = point.rows.noise
        noise = np.concatenate([noise[:n], [0], noise[self.origin], [0]])
        rows = OtherRows(*self._rows(eta), np.append(point.rows.units, scale), noise)
        self.qp.load(self._with_gamma(curvature, self.flat), rows, q)
        down, up = bounds[0][self.origin], bounds[1][self.origin]
        down[self.doubled - n], up[self.problem.size - n :] = -np.inf, np.inf
        down = np.concatenate([bounds[0][:n], [-np.inf], down, [-np.inf]])
        self.qp.pose(q, down, np.concatenate([bounds[1][:n], [np.inf], up, [credit]]))

    def solve(self, shift: Array | None, locally: bool = False) -> Solution:
        """The solution in the problem's own rows, with multipliers divided by the objective's."""
        if shift is not None:
            self.qp.shift(np.append(shift, self.flat))
        found = (self.qp.exchange if locally else self.qp.solve)(self.multipliers, self.sides)
        if found.solved:
            self.multipliers, self.sides = found.multipliers, found.sides
        n, size = self.problem.n, self.problem.size
        y, sides = (
            np.delete(found.multipliers[: size + 1], n),
            np.delete(found.sides[: size + 1], n),
        )
        y[self.doubled] += found.multipliers[size + 1 : -1]
        sides[self.doubled] += found.sides[size + 1 : -1]
        y /= found.multipliers[-1] if found.multipliers[-1] > EXACT else 1.0
        return Solution(found.outcome, self.iterate.point.rows.times(found.step[:n]), y, sides)
