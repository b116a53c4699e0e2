"""A driver's model as functions of the scaled design variables, run once for each point."""

from collections.abc import Callable
from typing import Any

import numpy as np
from openmdao.core.analysis_error import AnalysisError
from openmdao.core.driver import RecordingDebugging
from scipy import sparse

from ...model.blocks import Limits, memo_capacity
from ...model.findings import Finding, note
from ...model.functions import UserFunction
from ...model.inputs import Array, limit_pair
from ...model.stated import LinearPart, StatedModel, linear_part_at
from .._ipopt.wording import Names
from .._models.fixed_pattern import Coordinates

KEPT_BYTES = 2**25  # of the responses at earlier points
KEPT_TOTALS = 4
NO_PARAMETERS = np.zeros(0)
LINEAR_TO = 1e-6  # the relative error of a linear row, whose slopes may be differences


def _joined(parts: Any) -> Array:
    return np.concatenate([np.zeros(0), *(np.ravel(part) for part in parts)])


def _entry_names(variables: dict[str, Any]) -> list[str]:
    return [
        name if meta["global_size"] == 1 else f"{name}[{i}]"
        for name, meta in variables.items()
        for i in range(meta["global_size"])
    ]


def _unit_factors(variables: Any) -> Array:
    return _joined(np.full(meta["global_size"], meta.get("unit_scaler") or 1) for meta in variables)


def _scaled_limits(driver: Any, kind: str, variables: dict[str, Any]) -> Limits:
    """A negative scaler turns a lower limit into an upper one, which OpenMDAO leaves to us."""
    scaled, lowers, uppers = driver.autoscaler.get_bounds_scaling(kind), [], []
    for name, meta in variables.items():
        limits, size = scaled[name], meta["global_size"]
        sides = (limits.lower, limits.upper) if limits.equals is None else (limits.equals,) * 2
        lower, upper = (
            np.broadcast_to(missing if side is None else side, size)
            for side, missing in zip(sides, (-np.inf, np.inf), strict=True)
        )
        if meta["total_scaler"] is not None:
            flipped = np.ravel(meta["total_scaler"]) < 0
            lower, upper = (
                np.where(flipped, np.where(np.isinf(other), -other, other), own)
                for own, other in ((lower, upper), (upper, lower))
            )
        names = (f"the lower limit of {name}", "its upper limit")
        lower, upper = limit_pair(lower, upper, size, names, "entry")
        lowers.append(lower)
        uppers.append(upper)
    return _joined(lowers), _joined(uppers)


class Evaluation(StatedModel):
    """The rows are the constraints in the order in which the driver holds them."""

    def __init__(self, driver: Any) -> None:
        self._driver, self._model = driver, driver._problem().model
        constraints = driver._cons
        sizes = [meta["global_size"] for meta in constraints.values()]
        self.names = Names(_entry_names(constraints), _entry_names(driver._designvars))
        self._linear_names = [name for name, meta in constraints.items() if meta["linear"]]
        is_linear = np.array([meta["linear"] for meta in constraints.values()], bool)
        self._linear = np.flatnonzero(is_linear.repeat(sizes))
        #: Where the model was last run, and whether that run succeeded.
        self._at: Array | None = None
        self._valid = self._sound = False
        #: The outputs of the last sound run. A failed one leaves the model's solvers a bad guess.
        self._guess: Array | None = None
        #: The last `AnalysisError`.
        self.failure: Exception | None = None
        self._coloured: tuple[Any, Any, Coordinates] | None = None
        self._responses = self._cached(
            self._read_responses, memo_capacity(sum(sizes), 0, KEPT_BYTES)
        )
        self._totals = self._cached(self._compute_totals, KEPT_TOTALS)

    @staticmethod
    def _cached(function: Callable[[Array], Any], capacity: int) -> UserFunction:
        return UserFunction(function, (), function.__name__, lambda value: value, capacity + 1)

    def move_to(self, x: Array) -> bool:
        """Leave the model solved at x. Returns whether it could be."""
        driver = self._driver
        if self._at is not None and np.array_equal(x, self._at):
            return self._valid
        outputs = self._model._outputs
        if self._guess is not None and not self._sound:
            outputs.set_val(self._guess)
        self._at, self._valid = x.copy(), False
        driver._vectors["design_var"].set_data(x, driver_scaling=True)
        driver._set_design_vars(driver_scaling=True)
        with RecordingDebugging(driver._get_name(), driver.iter_count, driver):
            driver.iter_count += 1
            try:
                with self._model._relevance.nonlinear_active("iter"):
                    driver._run_solve_nonlinear()
                self._valid = True
            except AnalysisError as error:
                self._note_failure(error)
        self._sound = self._valid and bool(np.isfinite(outputs.asarray()).all())
        if self._sound:
            self._guess = outputs.asarray(copy=True)
        return self._valid

    def _note_failure(self, error: Exception) -> None:
        self.failure = error
        self._model._clear_iprint()

    def _read_responses(self, x: Array) -> Array:
        """The objective, and then every row."""
        if not self.move_to(x):
            return np.full(1 + len(self.names.rows), np.nan)
        values = self._driver.get_objective_values(), self._driver.get_constraint_values()
        return _joined([*values[0].values(), *(values[1][name] for name in self._driver._cons)])

    def _totals_of(self, names: list[str]) -> Array:
        driver = self._driver
        driver.iter_count -= 1  # so that recorders file them under the run at this point
        try:
            return driver._compute_totals(names, list(driver._designvars), "array")
        finally:
            driver.iter_count += 1

    def _compute_totals(self, x: Array) -> tuple[Array, Any]:
        """The gradient, and the Jacobian of the nonlinear rows."""
        totals = None
        try:
            if self.move_to(x):
                totals = self._totals_of(self._driver._get_ordered_nl_responses())
        except AnalysisError as error:
            self._note_failure(error)
        if totals is None:
            shape = len(self.names.rows) - self._linear.size, x.size
            return np.full(x.size, np.nan), np.nan * sparse.eye_array(*shape, format="csr")
        if self._coloured is None:
            return totals[0].copy(), totals[1:].copy()
        rows, columns, places = self._coloured
        return totals[0].copy(), places.matrix(totals[rows + 1, columns])

    def _linear_matrix(self) -> Any:
        """OpenMDAO 3.45 applies `units=` to the nonlinear rows' totals, but not to these."""
        driver, matrix = self._driver, self._totals_of(self._linear_names)
        info = driver._total_jac_linear
        if not (info._desvar_unit_scalers or info._resp_unit_scalers):
            rows = _unit_factors(driver._cons[name] for name in self._linear_names)
            matrix = rows[:, None] * matrix / _unit_factors(driver._designvars.values())
        return sparse.csr_array(matrix)

    def _take_colouring(self, shape: tuple[int, int]) -> None:
        """Compute it if it was declared. Its pattern holds the entries that are zero at first."""
        driver = self._driver
        colouring = driver._problem().get_total_coloring(driver._coloring_info, run_model=False)
        if colouring is not None and tuple(colouring._shape) == (shape[0] + 1, shape[1]):
            of_rows = colouring._nzrows > 0
            rows, columns = colouring._nzrows[of_rows] - 1, colouring._nzcols[of_rows]
            self._coloured = rows, columns, Coordinates(rows, columns, shape)

    def numbers(self) -> tuple[Array, Array, Limits, Limits]:
        """Run the model at its start. Returns the parameters, that start and all limits."""
        driver, linear = self._driver, self._linear
        bounds = _scaled_limits(driver, "design_var", driver._designvars)
        limits = _scaled_limits(driver, "constraint", driver._cons)
        start = driver.get_design_var_values()
        x0 = _joined(start[name] for name in driver._designvars).clip(*bounds)
        self.n, self.linear = x0.size, linear
        self.nonlinear = np.delete(np.arange(limits[0].size), linear)
        self._responses(x0)
        if not self._valid:
            assert self.failure is not None
            raise self.failure
        self._part = super().linear_part(NO_PARAMETERS, x0)
        if linear.size:
            self._part = linear_part_at(self._linear_matrix(), self._responses(x0)[1 + linear], x0)
        self._take_colouring((self.nonlinear.size, x0.size))
        self.fun, self.jac = lambda p, x: self._responses(x)[0], lambda p, x: self._totals(x)[0]
        self.rows = lambda p, x: self._responses(x)[1 + self.nonlinear]
        self.rows_jac = lambda p, x: self._totals(x)[1]
        return NO_PARAMETERS, x0, bounds, limits

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        return self._part

    def audit(self, p: Array, x: Array, linear: LinearPart, limits: Limits) -> Finding | None:
        """Name a row that was declared linear, and at x is not what that predicts."""
        if not self.linear.size:
            return None
        error = np.abs(self._responses(x)[1 + self.linear] - linear.values(x))
        terms = linear.pattern.times(np.abs(linear.entries), np.abs(x)) + np.abs(linear.offset)
        for row in self.linear[error > LINEAR_TO * (1 + terms)][:1]:
            name = self.names.rows[row]
            return note(
                f"The constraint {name} was declared linear, but is not. Remove linear=True."
            )
        return None
