"""An .nl file's model as the arguments of `minimize`."""

import os
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._kernels import first_non_finite
from ...expressions import GraphFunctions
from ...model.blocks import Limits
from ...model.findings import UndefinedStart
from ...model.inputs import Array, limit_pair, vector
from ...model.instance import Instance
from ...solver.starts import inside, uneven
from ...thresholds import BOUND_PUSH
from .._ipopt.options import Settings, read_settings
from .._models.nlp import Nlp
from .reader import Model, model_path, read_model

NO_PARAMETERS = np.zeros(0)


def functions_of(model: Model, settings: Settings, sign: int = 1) -> GraphFunctions:
    required = settings.options.hessian == "exact"
    try:
        return GraphFunctions(model.graph, settings.hessians, required, sign)
    except MemoryError as error:
        advice = "; choose hessian=lbfgs" if required else ""
        raise MemoryError(f"the model is too large: {error}{advice}") from None


def numbers_of(model: Model, settings: Settings) -> tuple[Array, Array, Limits, Limits]:
    """The parameters, a point, the bounds and the rows' limits."""
    bounds = limit_pair(
        *model.bounds, model.header.variables, ("lower", "upper bounds"), "variable"
    )
    limits = settings.limits(*bounds), settings.limits(*model.limits)
    return NO_PARAMETERS, _finite_start(model, limits[0]), *limits


def _finite_start(model: Model, bounds: Limits) -> Array:
    if first_non_finite(model.start) < 0:
        return model.start.copy()
    start = np.where(np.isinf(model.start), np.clip(model.start, *bounds), model.start)
    for i in np.flatnonzero(~np.isfinite(start))[:1]:
        raise UndefinedStart(f"the initial value of {model.variable_names[i]} is {start[i]}")
    return start


def start_of(model: Model, bounds: Limits) -> Array:
    """Without an initial value, a variable starts beside 0, at which many a model is singular."""
    start = _finite_start(model, bounds)
    if np.count_nonzero(model.unset):
        np.copyto(start, inside(BOUND_PUSH * uneven(start.size), bounds), where=model.unset)
    return start


class NlProblem(Nlp):
    """What `from_nl` returns: a dict of the arguments of `minimize`, and the way back.

    Attributes
    ----------
    variable_names, constraint_names : list of str
        From the .col and .row files beside the model, or else v0, v1, ... and c0, c1, ...
    rows : list of ndarray
        For each constraint object, its rows' places among the file's constraints.

    Examples
    --------
    >>> import fsqpfast
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.width = pyo.Var(bounds=(0, 2))
    >>> model.cost = pyo.Objective(expr=(model.width - 3) ** 2)
    >>> _ = model.write("plate.nl", io_options={"symbolic_solver_labels": True})
    >>> fsqpfast.from_nl("plate.nl").variable_names
    ['width']
    """

    def __init__(self, model: Model, settings: Settings, sign: int = 1) -> None:
        """The function to minimise is the model's objective times `sign`."""
        self.variable_names, self.constraint_names = model.variable_names, model.row_names
        self._sign, functions = sign, functions_of(model, settings, sign)
        instance = Instance(functions, *numbers_of(model, settings))
        super().__init__(instance, start_of(model, instance.bounds))

    def solution(self, result: OptimizeResult) -> dict[str, Any]:
        """A result in the file's terms.

        Parameters
        ----------
        result : OptimizeResult
            From ``minimize(**problem)``.

        Returns
        -------
        dict
            ``x``; ``objective``, with the file's sign; the values of the ``constraints``; and
            ``duals`` and ``bound_duals``, the objective's rates of change with their limits.

        Examples
        --------
        >>> import fsqpfast
        >>> import pyomo.environ as pyo
        >>> model = pyo.ConcreteModel()
        >>> model.width = pyo.Var(bounds=(0, 2))
        >>> model.gain = pyo.Objective(expr=model.width**2, sense=pyo.maximize)
        >>> _ = model.write("plate.nl")
        >>> problem = fsqpfast.from_nl("plate.nl")
        >>> solution = problem.solution(fsqpfast.minimize(**problem))
        >>> print(solution["objective"].round(3), solution["bound_duals"].round(3))
        4.0 [4.]
        """
        vector(result.x, "result.x", self["x0"].size)
        found = self._solution(result)
        return {
            "x": found["x"],
            "objective": self._sign * found["f"],
            "constraints": found["g"],
            "duals": 0.0 - self._sign * found["lam_g"],
            "bound_duals": 0.0 - self._sign * found["lam_x"],
        }


def from_nl(path: str | os.PathLike[str], *, hessian: bool = True) -> NlProblem:
    """Turn a file in AMPL's .nl format into the arguments of `minimize`, with exact derivatives.

    An objective that the file maximises is negated. docs/modelling-tools.md says what a file may
    hold.

    Parameters
    ----------
    path : str or path
        The file, as text or binary. Its extension may be left out.
    hessian : bool, optional
        False builds no second derivatives.

    Returns
    -------
    NlProblem
        A dict, for ``minimize(**problem)``.

    Examples
    --------
    >>> import fsqpfast
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.width = pyo.Var(bounds=(0, 2))
    >>> model.cost = pyo.Objective(expr=(model.width - 3) ** 2)
    >>> _ = model.write("plate.nl")
    >>> print(fsqpfast.minimize(**fsqpfast.from_nl("plate.nl")).x.round(3))
    [2.]
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of an .nl file, not {type(path).__name__}")
    model = read_model(model_path(os.fspath(path)))
    options = {"hessian_approximation": "exact" if hessian else "limited-memory"}
    return NlProblem(model, read_settings(options, files=False), model.sense)
