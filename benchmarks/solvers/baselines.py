"""What the papers compare their methods with, built from the package's own parts."""

from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from fsqpfast._kernels import Solution
from fsqpfast.examples.example import Array, Example
from fsqpfast.methods import METHODS
from fsqpfast.methods.fsqp import paper
from fsqpfast.methods.tsqp import TruncatedSqp
from fsqpfast.methods.tsqp.steps import FLAT_SHIFT, TruncatedSteps
from fsqpfast.model.matrices import full_pattern
from fsqpfast.subproblems.quadratic import Curvature

from . import ours
from .base import Answer, Settings, Solve


class PanierTits(paper.Tilt):
    """Mixes the plain QP's step with a strictly feasible one from a second QP."""

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        n = self.problem.n
        self.sides = np.zeros(self.problem.size, np.int8)
        # As a factor, so that this QP too gets the active-set method with updates.
        self.metric = Curvature(full_pattern(n, n), 0.1**0.5 * np.eye(n).ravel(), True, True)

    def direction(self) -> Solution:
        n, (bounds, _) = self.problem.n, self.prepare()
        self.plain.pose(self.iterate.point.gradient, *bounds)
        plain = self.plain.solve(self.iterate.multipliers, self.sides)
        if not plain.solved:
            return plain
        self.sides = plain.sides
        self.qp.load(self.metric, np.ones(self.problem.size), bounds, linear=-0.1 * plain.step[:n])
        inward = self.qp.solve(None)
        if inward.solved:
            weight = self._length(plain) ** 2.1
            share = weight / (weight + max(0.5, self._length(inward) ** 2.5))
            plain.step += share * (inward.step - plain.step)
        return plain


class _Shifted(Curvature):
    def __init__(self, curvature: Curvature, shift: Array) -> None:
        super().__init__(curvature.pattern, curvature.entries)
        self.shift = shift

    def along(self, d: Array) -> float:
        return Curvature.along(self, d) + float(d @ (self.shift * d))


class ConvexifiedSteps(TruncatedSteps):
    """Adds as little of Gershgorin's diagonal as makes the Hessian positive definite."""

    def load_model(self) -> Curvature:
        qp, iterate, curvature = self.model.qp, self.iterate, super().load_model()
        units, free = iterate.point.rows.units, np.full(self.problem.size, np.inf)
        deficit = curvature.pattern.dominance_deficit(curvature.entries, units)[0]
        qp.pose(iterate.point.gradient, -free, free)
        self.newton.floor = FLAT_SHIFT * iterate.scale / units**2
        return _Shifted(curvature, self.newton.convexify(deficit) * deficit)


def _replacing(method: str, loop: Any, solve: Solve) -> Solve:
    def replaced() -> Answer:
        with patch.dict(METHODS, {method: loop}):
            return solve()

    return replaced


def prepare_panier_tits(example: Example, settings: Settings) -> Solve:
    solve = ours.prepare(example, settings, "fsqp", variant="paper")
    return _replacing("fsqp", partial(paper.PublishedSqp, tilt_type=PanierTits), solve)


def prepare_convexified_tsqp(example: Example, settings: Settings) -> Solve:
    loop = partial(TruncatedSqp, steps_type=ConvexifiedSteps)
    return _replacing("tsqp", loop, ours.prepare(example, settings, "tsqp"))
