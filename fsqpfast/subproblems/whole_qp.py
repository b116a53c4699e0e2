"""The solve behind `solve_qp`: O3D in the program's natural units, and the verdict."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from .._kernels import Outcome, Pattern, QuadraticKernel, largest_product
from .._native.nlp.cone import critical_cone
from .._native.qp.units import natural_units
from ..model import Array
from ..model.matrices import diagonal_pattern
from ..run import Options, Status
from ..thresholds import EPS, FAR, NEAR, RETRIES, ROUNDOFF, TINY
from .backends import make_kernel
from .finishing import finish
from .negative_curvature import LEAST_CURVATURE, lowest_direction
from .quadratic import Curvature, OtherRows, Shared, Subproblem

O3D_DENSE = 20  # variables and rows; O3D has less need of pivoting than LS_E has
REACH = 1e8  # natural units, within which a solution is first sought
REMOTE = 1e9  # natural units, beyond which a limit is left out at first
RADIUS = 100  # times the units, or a point's size: what a proof of infeasibility must cover
LOOSEST = 1e-8  # the tolerance of that proof's solve follows tol only below this
PROXIMAL = 1e-12  # the curvature that keeps x from drifting while only the violation counts
DOMINANT = 1.1  # times Gershgorin's diagonal, which makes a Hessian strictly dominant

Limits = tuple[Array, Array]


@dataclass(frozen=True)
class Program:
    hessian: tuple[Pattern, Array]
    q: Array
    rows: tuple[Pattern, Array]
    lower: Array
    upper: Array


class QuadraticRun:
    """`kernel` holds the start, and then the answer."""

    def __init__(self, qp: Program, options: Options, deadline: float) -> None:
        self.qp, self.options, self.deadline = qp, options, deadline
        self.kernel = self._new_kernel(qp.hessian[0])
        self._measure_in(natural_units(*qp.hessian, qp.q, *qp.rows, qp.lower, qp.upper))
        #: The solve that minimises the violation alone, once it has been needed.
        self.least_violation: QuadraticKernel | None = None
        #: For the steps from a saddle, and whether nothing blocked the last of them.
        self.second: Subproblem | None = None
        self.is_ray = False

    def _measure_in(self, units: Array) -> None:
        (pattern, entries), self.units = self.qp.rows, units
        self.sizes = np.concatenate((units, pattern.times(np.abs(entries), units)))

    def _new_kernel(self, hessian: Pattern) -> QuadraticKernel:
        solver = self.options.linear_solver
        kernel = make_kernel(hessian, self.qp.rows[0], solver, always_dense=O3D_DENSE)
        kernel.deadline = self.deadline
        return kernel

    def counters(self) -> dict[str, Any]:
        counts = self.kernel.counters
        if self.least_violation is None:
            return counts
        return {key: counts[key] + more for key, more in self.least_violation.counters.items()}

    def _attempts(self) -> Iterator[tuple[Limits, float, int]]:
        """The limits, the reach and the passes of equilibration. A distant solution can look like
        none, so later attempts reach everywhere, in the units that the last one grew to."""
        yield self._plain_limits(), REACH, 0
        yield (limits := (self.qp.lower, self.qp.upper)), np.inf, 4
        reached = np.abs(self.kernel.values[: self.units.size])
        if (reached > RADIUS * self.units).any():
            self._measure_in(np.maximum(self.units, reached))
            yield limits, np.inf, 0

    def solve(self) -> Status:
        qp, kernel, tol = self.qp, self.kernel, self.options.target
        warm, most = self.options.warm_start is not None, min(self.options.maxiter, 2**30)
        for limits, reach, passes in self._attempts():
            kernel.set_matrices(qp.hessian[1], qp.rows[1], self.units, qp.q, passes)
            kernel.set_vectors(qp.q, *limits)
            outcome = kernel.interior_point(tol, most, warm, absolute=True, reach=reach)
            if outcome == Outcome.INEXACT:
                if self.is_inconsistent():
                    return Status.INFEASIBLE
                outcome = kernel.resume(tol)
            if outcome == Outcome.SOLVED and not self._crosses(kernel.values, limits):
                if not self._leave_saddle():
                    finish(qp, kernel)
                    return Status.SOLVED
                return self._descend()
            most = min(self.options.maxiter - kernel.counters["interior_iterations"], most)
            if perf_counter() > self.deadline:
                return Status.TIME_LIMIT
            if outcome == Outcome.LIMIT and most <= 0:
                return Status.ITERATION_LIMIT
            if self.is_inconsistent():
                return Status.INFEASIBLE
            if outcome == Outcome.UNBOUNDED and not self._crosses(1e30 * kernel.values, limits):
                return Status.UNBOUNDED
            warm = False
        return Status.STALLED

    def _leave_saddle(self) -> bool:
        """Move the answer along a direction of negative curvature, if any, until a row blocks."""
        qp, kernel, units, n = self.qp, self.kernel, self.units, self.units.size
        deficit, top = qp.hessian[0].dominance_deficit(qp.hessian[1], units)
        if not deficit.any() or kernel.is_convex():
            return False
        x, curvature = kernel.values[:n], Curvature(*qp.hessian)
        gradient, norms = qp.q + curvature.times(x), np.maximum(self.sizes, TINY)
        scale = max(largest_product(top, units**2), largest_product(gradient, units))
        down, up = np.minimum(qp.lower - kernel.values, 0), np.maximum(qp.upper - kernel.values, 0)
        cone, _ = critical_cone(down, up, np.array(kernel.multipliers), norms, scale)
        self.second = self.second or Subproblem(Shared(self.options.linear_solver))
        self.second.load(curvature, OtherRows(*qp.rows, units), gradient)
        found = lowest_direction(self.second, curvature, units, cone, LEAST_CURVATURE * scale)
        if found is None:
            return False
        moving = np.abs(found.step) > LEAST_CURVATURE * norms
        lengths = np.where(found.step > 0, up, down)[moving] / found.step[moving]
        length = lengths.min(initial=np.inf)
        if not gradient @ found.step[:n] + length * curvature.along(found.step[:n]) / 2 < 0:
            return False
        self.is_ray = length == np.inf
        kernel.values[:] += found.step * (1 if self.is_ray else length)
        return True

    def _descend(self) -> Status:
        """From below a saddle, by steps that only descend: O3D's barrier might lead back up.

        Each solves the QP with a proximal term that makes it convex, and then without that term on
        the binding rows.
        """
        qp, kernel, second, n = self.qp, self.kernel, self.second, self.units.size
        assert second is not None
        curvature, sides = Curvature(*qp.hessian), np.zeros(qp.lower.size, np.int8)
        deficit, top = qp.hessian[0].dominance_deficit(qp.hessian[1], self.units)
        for _ in range(self.options.maxiter):
            if self.is_ray or np.abs(kernel.values[:n] / self.units).max() > REACH**2:
                return Status.UNBOUNDED
            if perf_counter() > self.deadline:
                return Status.TIME_LIMIT
            gradient = qp.q + curvature.times(kernel.values[:n])
            second.pose(gradient, qp.lower - kernel.values, qp.upper - kernel.values)
            second.shift(DOMINANT * deficit + PROXIMAL * top)
            if not (found := second.solve(0.0, sides)).solved:
                return Status.UNBOUNDED if found.outcome == Outcome.UNBOUNDED else Status.STALLED
            second.shift(PROXIMAL * top)
            local, sides = second.exchange(found.multipliers, found.sides), found.sides
            d = local.step[:n]
            exact = (
                local.solved
                and gradient @ d + curvature.along(d) / 2 <= EPS * np.abs(gradient) @ self.units
            )
            best = local if exact else found
            kernel.values[:] += best.step
            kernel.multipliers[:] = best.multipliers
            still = np.abs(best.step[:n] / self.units).max() <= self.options.target
            if (exact or still) and not self._leave_saddle():
                return Status.SOLVED
        return Status.ITERATION_LIMIT

    def _plain_limits(self) -> Limits:
        """Without the huge limits that stand for none, and with equalities for empty ranges."""
        qp, far = self.qp, REMOTE * self.sizes
        lower, upper = qp.lower.copy(), qp.upper.copy()
        lower[lower < -far], upper[upper > far] = -np.inf, np.inf
        np.copyto(upper, lower, where=upper - lower <= 4 * EPS * self.sizes)
        return lower, upper

    def _crosses(self, values: Array, limits: Limits) -> bool:
        """Whether the values pass a limit that was left out of `limits`."""
        qp = self.qp
        lower, upper = limits[0] < qp.lower, limits[1] > qp.upper
        if not (np.count_nonzero(lower) or np.count_nonzero(upper)):
            return False
        return bool((lower & (values < qp.lower) | upper & (values > qp.upper)).any())

    def is_inconsistent(self) -> bool:
        """If it is, the answer becomes the point of least violation, each row's in its own size.

        A proof that only shows the solution to be far away lengthens the units instead.
        """
        for _ in range(RETRIES):
            least, units = self._least_violation()
            proofs = (least, RADIUS * units), (self.kernel, REACH * units)
            near = [kernel for kernel, radius in proofs if self._certifies(kernel, radius)]
            if any(self._holds_everywhere(kernel.multipliers) for kernel in near):
                self.kernel.values[:], self.kernel.multipliers[:] = least.values, least.multipliers
                return True
            wanted = np.maximum(self.units, np.abs(least.values[: units.size]))
            if not (near and (wanted > RADIUS * self.units).any()):
                break
            self._measure_in(wanted)
            self.least_violation = None
        return False

    def _least_violation(self) -> tuple[QuadraticKernel, Array]:
        """The solve that minimises the violation, and the units in which it does."""
        qp, n = self.qp, self.units.size
        demands = np.maximum(np.maximum(qp.lower, -qp.upper), 0)
        sizes = np.where(self.sizes > 0, self.sizes, np.where(demands > 0, demands, 1))
        growth = max(1, (demands / sizes).max())  # which lets x reach every limit
        units = growth * self.units
        if (least := self.least_violation) is None:
            least = self.least_violation = self._new_kernel(diagonal_pattern(n))
            least.set_matrices(np.zeros(n), qp.rows[1], units, np.zeros(n), 1)
            least.set_shift(PROXIMAL / units**2)
            least.set_vectors(np.zeros(n), *self._plain_limits(), None, 1 / (growth * sizes))
            tol = min(self.options.target, LOOSEST) / 100
            if least.interior_point(tol, absolute=True, convex=True) == Outcome.INEXACT:
                least.resume(tol)
        return least, units

    def _holds_everywhere(self, multipliers: Array) -> bool:
        """Whether the rows that matter cancel in each variable, or lean on one of its bounds.

        Along an unstable recursion the multipliers only fade, and the last row cancels with none.
        """
        qp, n, (pattern, entries) = self.qp, self.units.size, self.qp.rows
        forces = np.abs(multipliers[n:]) * np.where(self.sizes[n:] > 0, self.sizes[n:], 1)
        for least in forces.max(initial=0) * np.geomspace(FAR, ROUNDOFF, RETRIES + 1):
            y = np.where(forces >= least, multipliers[n:], 0)
            z = -pattern.transposed_times(entries, y)
            z[np.abs(z) <= NEAR * pattern.transposed_times(np.abs(entries), np.abs(y))] = 0
            y = np.append(z, y)
            if y @ np.where(y == 0, 0, np.where(y > 0, qp.upper, qp.lower)) < 0:
                return True
        return False

    def _certifies(self, kernel: QuadraticKernel, radius: Array) -> bool:
        """Whether its multipliers show that the rows miss their limits by over tol of their terms.

        By Farkas's lemma, every feasible x has (z + A'y)'x <= support. The proof covers the points
        within `radius`, and those up to `RADIUS` times as far out as the kernel's.
        """
        qp, n, (pattern, entries) = self.qp, radius.size, self.qp.rows
        x, y = np.abs(kernel.values[:n]), kernel.multipliers
        with np.errstate(all="ignore"):  # those of a failed solve may have overflowed
            support = y @ np.where(y == 0, 0, np.where(y > 0, qp.upper, qp.lower))
            residual = np.abs(y[:n] + pattern.transposed_times(entries, y[n:]))
            terms = np.abs(y[n:]) @ pattern.times(np.abs(entries), x)
            return bool(-support > residual @ (RADIUS * x + radius) + self.options.target * terms)
