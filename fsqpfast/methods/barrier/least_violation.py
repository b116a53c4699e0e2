"""Levenberg and Marquardt's method on the squared violation, within a barrier on the bounds.

Neither dependent rows nor inconsistent linearisations stop it. It starts without second
derivatives. If exact ones are at hand and a step has to be cut, it adds the rows' curvature.

An inequality's slack s has a barrier too, and is always at its best for the gap g. The residual
r = s - g then has r s = mu, which rounds off the corner in max(0, -g).
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from ..._kernels import Pairs, inner
from ...problem import Array, Point
from ...run.progress import Progress
from ...subproblems.quadratic import Curvature
from ..shared.damping import Damping
from .objectives import RowCurvature

FIRST_SHARE = 1e-2  # mu over the squared violation, in the first step
LEAST_SHARE = 1e-14  # the least that this share falls to
SHARE_FALL = 3.0  # the factor by which it falls in each step
FIRST_PRESSURE = 0.1  # the least first multiplier of a bound, over the worst violation
DRIFT = 0.1  # units: the most that the barrier alone may move a variable in one step
TO_BOUNDARY = 0.99  # of the way to a bound, which a step may go
GROWTH = 10  # the radius over the last step, if that was not cut
ARMIJO = 1e-2  # the share of its predicted fall that a step must bring
CUT = 0.5  # This model is rough, so even a step that is halved twice calls for damping.
CUTS = 20  # halvings of a step, after which it has failed
SHARES = (1, 0.1, 0)  # of the rows' curvature, tried in turn until the model is convex
WINDOW = 12  # steps without gain, which show a local minimum
GAIN = 0.99  # the share of the least violation that a gain leaves


@dataclass(slots=True)
class Misses:
    """At a point: each side's weighted residual and slack, and each equality's residual."""

    values: Array
    r: Array
    s: Array
    h: Array
    merit: float


class LeastViolation:
    """`values` must be strictly within their bounds. `pairs` has the limits and their weights."""

    def __init__(self, curvature: RowCurvature, pairs: Pairs, values: Array) -> None:
        self.curvature, derivatives = curvature, curvature.derivatives
        self.derivatives, self.problem, self.pairs = derivatives, derivatives.problem, pairs
        self.qp = derivatives.subproblems.of("least violation", whole=True)
        self.weights, self.bound = pairs.weights[pairs.where], pairs.where < pairs.n
        self.equal = (pairs.lower == pairs.upper) * pairs.weights
        self.share, self.damping = FIRST_SHARE, Damping(CUT)
        self.progress, self.z = Progress(WINDOW, GAIN), np.zeros(0)
        self.values, self.length = values, 0.0
        #: Whether the rows' curvature is part of the model, as it is once a step has been cut.
        self.newton = False
        #: The longest first trial, in units.
        self.radius = inf

    def step(self) -> bool:
        """Returns False at a local minimum."""
        pairs, rows = self.pairs, self.derivatives.rows_at(self.values)
        beyond = np.maximum(pairs.lower - self.values, self.values - pairs.upper)
        misses = pairs.weights * beyond.clip(0)
        if not (rows.finite and (worst := float(misses.max())) > 0):
            return False
        self.progress.note(inner(misses, misses) ** 0.5)
        self.share = max(self.share / SHARE_FALL, LEAST_SHARE)
        self.mu = self.share * min(worst, DRIFT) ** 2
        now = self._misses(self.values)
        pressures = self.z if self.z.size else np.maximum(now.r, FIRST_PRESSURE * min(worst, 1))
        self.z = np.where(self.bound, pressures, now.r)
        force = np.bincount(pairs.where, pairs.sign * self.weights * now.r, pairs.size)
        force = force + self.equal * now.h
        step = self._direction(now, force)
        moves = -pairs.sign * self.weights * step[pairs.where] / now.s
        first = TO_BOUNDARY / max(-moves[self.bound].min(initial=0), TO_BOUNDARY)
        reach = rows.size_of(step)
        first = min(first, self.radius / reach) if reach else first
        self.z = np.maximum(now.r - self.z * moves, (1 - TO_BOUNDARY) * self.z)
        slope = inner(force, step)
        self.length = self._search(now, step, first, slope)
        self.radius = max(self.radius, GROWTH * reach * self.length * (self.length == first))
        self.newton |= self.curvature.shared and self.length < first
        if self.length:
            size = np.square(step[: pairs.n] / rows.units).sum()
            self.damping.after_step(self.length / first, -slope / size)
        return not self.progress.ended and (self.length > 0 or self.damping.after_failure())

    def _misses(self, values: Array) -> Misses:
        gaps = self.weights * self.pairs.gaps(values)
        with np.errstate(all="ignore"):
            far = (np.sqrt(gaps**2 + 4 * self.mu) + np.abs(gaps)) / 2
            s = np.where(self.bound, gaps, np.where(gaps > 0, far, self.mu / far))
            r = self.mu / s
            h = self.equal * (values - np.where(self.equal, self.pairs.upper, 0))
            merit = (np.square(r[~self.bound]).sum() + h @ h) / 2 - self.mu * np.log(s).sum()
        return Misses(values, r, s, h, merit if abs(merit) < inf else inf)

    def _direction(self, now: Misses, force: Array) -> Array:
        """The step, stacked on its changes in the rows. It leaves the factor in `qp`."""
        pairs, n, rows = self.pairs, self.pairs.n, self.derivatives.rows_at(self.values)
        stiffness = self.weights**2 * self.z / (now.s + now.r * ~self.bound)
        stiffness = np.bincount(pairs.where, stiffness, pairs.size) + self.equal**2
        with np.errstate(divide="ignore"):
            diagonal = np.append(np.where(self.equal[:n], inf, stiffness[:n]), -1 / stiffness[n:])
        metric = (self.share + self.damping.value) / rows.units**2
        zero, model = np.zeros(n), Curvature(self.problem.diagonal, metric)
        point = Point(now.values[:n], now.values, 0, zero, rows)
        for share in SHARES if self.newton else (0,):
            if self.newton:
                model = self.curvature.at(point, share * force, metric)
            self.qp.load(model, rows, zero)
            self.qp.check_time()
            if self.qp.kernel.factor_with(diagonal):
                break
        rhs = np.append(-force[:n], force[n:] * np.nan_to_num(diagonal[n:], neginf=0))
        return rows.times(self.qp.kernel.solve_factored(rhs)[:n])

    def _search(self, now: Misses, step: Array, first: float, slope: float) -> float:
        """Halve the step, and bend each trial back towards the rows' linear prediction."""
        problem, n, t = self.problem, self.pairs.n, first
        for _ in range(CUTS if slope < 0 else 0):
            goal = now.merit + ARMIJO * t * slope
            trial = self._misses(problem.values_at(now.values, step, t))
            if goal < trial.merit < inf:
                bend = now.values + t * step - trial.values
                bend[:n] = 0
                trial = self._misses(
                    problem.values_at(trial.values, self.qp.kernel.solve_factored(bend))
                )
            if trial.merit <= goal:
                self.values = trial.values
                return t
            t /= 2
        return 0.0
