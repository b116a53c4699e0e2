"""The matrix [H, N'; N, 0] of a binding set, factored once. N holds its bounds and its rows."""

import numpy as np
from scipy import sparse

from ..model import Array, Mask
from ..model.matrices import canonical, entry_rows
from ..subproblems.backends import make_kernel
from .model import Expansion

#: Added to the scaled diagonal, so that dependent rows and flat directions can be factored.
#: The larger ones only tell rounding from a wrong inertia. Refinement removes their effect.
REGULARISATIONS = (1e-9, 1e-7, 1e-5)
REFINEMENT_LIMIT = 40
EQUILIBRATIONS = 6
UNSOLVED = 1e-4  # the relative residual beyond which a system counts as having no solution
IDLE_REFINEMENT = 0.98  # a refinement that leaves more of the residual is idle
MOST_IDLE = 3  # idle refinements, after which no more are tried


class KktMatrix:
    """Variables on their bounds are eliminated, and the rest is equilibrated."""

    def __init__(self, at: Expansion, binding: Mask, linear_solver: str) -> None:
        n = at.units.size
        self.at, self.binding = at, binding
        self.free, self.rows = np.flatnonzero(~binding[:n]), np.flatnonzero(binding[n:])
        #: Whether H has no negative curvature where the binding rows hold.
        self.convex = True
        if self.free.size == 0:
            return
        hessian = at.hessian[self.free][:, self.free]
        jacobian = at.jacobian[self.rows][:, self.free]
        units = at.units[self.free]
        energies = at.forces[self.free] * units
        self.cost = 1 / np.median(energies[energies > 0]) if energies.any() else 1.0
        matrix = sparse.bmat([[self.cost * hessian, jacobian.T], [jacobian, None]], format="csr")
        self.scale = self._equilibrate(matrix, self.cost * energies)
        scaling = sparse.diags_array(self.scale)
        self.matrix = sparse.csr_array(scaling @ matrix @ scaling)
        self._factor(linear_solver)

    def _equilibrate(self, matrix: sparse.csr_array, energies: Array) -> Array:
        """Ruiz's scaling, from the units. A variable's terms count as curvature, so that noise
        in a Hessian of zero is not scaled up."""
        at, (pattern, entries) = self.at, canonical(matrix)
        start = np.r_[at.units[self.free], 1 / at.norms[at.units.size + self.rows]]
        floor = np.r_[energies, np.full(self.rows.size, np.sqrt(at.noise))]
        scale, rows, entries = start.copy(), entry_rows(pattern), np.abs(entries)
        for _ in range(EQUILIBRATIONS):
            top = floor * (scale / start) ** 2
            np.maximum.at(top, rows, entries * scale[rows] * scale[pattern.column])
            scale /= np.sqrt(np.where(top > 0, top, 1))
        return scale

    def _factor(self, linear_solver: str) -> None:
        n = self.free.size
        hessian, jacobian = canonical(self.matrix[:n, :n]), canonical(self.matrix[n:, :n])
        self.kernel = make_kernel(hessian[0], jacobian[0], linear_solver)
        self.kernel.set_matrices(hessian[1], jacobian[1], passes=0)
        signs = np.r_[np.ones(n), -np.ones(self.rows.size)]
        self.convex = any(self.kernel.factor_with(delta * signs) for delta in REGULARISATIONS)
        if not self.convex:
            self.kernel.factor_with(REGULARISATIONS[0] * signs)

    def solve(self, force: Array, move: Array) -> tuple[Array, Array]:
        """dx and stacked dy with H dx + N'dy = force, and N dx = move on the binding set.

        Where there is no solution, this gives that of the regularised system.
        """
        at, n, count = self.at, force.size, self.free.size
        dx, dy = np.where(self.binding[:n], move[:n], 0), np.zeros(move.size)
        if count:
            top, bottom = force - at.hessian @ dx, move[n:] - at.jacobian @ dx
            rhs = self.scale * np.r_[self.cost * top[self.free], bottom[self.rows]]
            solution = self.scale * self._refined(rhs)[0]
            dx[self.free], dy[n + self.rows] = solution[:count], solution[count:] / self.cost
        dy[:n] = self.binding[:n] * (force - at.hessian @ dx - at.jacobian.T @ dy[n:])
        return dx, dy

    def _refined(self, rhs: Array) -> tuple[Array, float]:
        """The solution and its relative residual, by generalised conjugate residuals.

        An iterate counts only if it gains a digit, since those of a singular system drift.
        """
        size = np.linalg.norm(rhs)
        if not 0 < size < np.inf:
            return rhs, 0.0
        rhs = rhs / size
        best = solution = self.kernel.solve_factored(rhs)
        residual = rhs - self.matrix @ solution
        least = left = float(np.linalg.norm(residual))
        history: list[tuple[Array, Array]] = []
        idle = 0
        while least > 100 * self.at.noise and idle < MOST_IDLE and len(history) < REFINEMENT_LIMIT:
            direction = self.kernel.solve_factored(residual)
            image = self.matrix @ direction
            for old_direction, old_image in history:
                overlap = image @ old_image
                direction, image = direction - overlap * old_direction, image - overlap * old_image
            if not (length := np.linalg.norm(image)) > 0:
                break
            history.append((direction / length, image / length))
            share = image @ residual / length**2
            solution, residual = solution + share * direction, residual - share * image
            before, left = left, float(np.linalg.norm(rhs - self.matrix @ solution))
            idle = idle + 1 if left > IDLE_REFINEMENT * before else 0
            if left < least / 10:
                best, least = solution, left
        return size * best, least

    def has_dependent_rows(self) -> bool:
        """If it has, some moves of the binding rows are out of reach."""
        if self.free.size < self.rows.size or self.rows.size == 0:
            return self.rows.size > 0
        moves = np.random.default_rng(0).normal(size=self.rows.size)
        return self._refined(np.r_[np.zeros(self.free.size), moves])[1] > UNSOLVED

    def flat_variable(self) -> int | None:
        """The variable that leads a direction of no curvature along the binding rows, if any.

        Two steps of inverse iteration find the direction of least curvature.
        """
        count = self.free.size
        if count == 0:
            return None
        zeros, direction = np.zeros(self.rows.size), np.random.default_rng(0).normal(size=count)
        for _ in range(2):
            solution, residual = self._refined(np.r_[direction, zeros] / np.linalg.norm(direction))
            direction = solution[:count]
            growth = np.linalg.norm(direction)  # about 1 / curvature
            if growth < 1:
                return None
            if residual > UNSOLVED or growth * 100 * self.at.hessian_noise > 1:
                return int(self.free[np.argmax(np.abs(direction))])
        return None
