"""The two ways in: a function that builds the problem, or a CasADi model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...problem.inputs import Array, real_array, require_finite, vector
from .casadi_model import exact_model
from .derivative import Sensitivity
from .differenced_model import DifferencedModel
from .solved_result import solved_point, stacked_multipliers


def sensitivity(
    build: Callable[[Any], Mapping[str, Any]], p: Any, result: OptimizeResult
) -> Sensitivity:
    """How the solution of ``minimize(**build(p))`` moves with the parameters p.

    Parameters
    ----------
    build
        Takes parameters of the shape of `p`, and returns the keyword arguments of `minimize`.
        They may enter the objective, the rows, their limits and the bounds. It is called at
        points q near p, and the objective of ``build(q)`` only within its own inequalities.
    p
        A number, or a vector of k numbers.
    result
        A successful result of ``minimize(**build(p))``, by any method.

    Returns
    -------
    Sensitivity
        With ``dfun`` (k), ``dx`` (n by k), ``jvp(dp)``, ``vjp(w)`` and ``regular``. Where the
        derivative is one-sided or does not exist, ``regular`` is false and a warning says why.

    Examples
    --------
    >>> def build(p):
    ...     return {"fun": lambda x: (x[0] - 3) ** 2, "x0": [0.0], "bounds": [(None, p[0])]}
    >>> sensitivity(build, [1.0], minimize(**build([1.0]))).dfun.round(3)
    array([-4.])
    """
    if not callable(build):
        raise TypeError(f"build must be callable, not {type(build).__name__}")
    parameters = vector(p, "p")
    require_finite(parameters, "p")
    if parameters.size == 0:
        raise ValueError("p is empty")
    shape = real_array(p, "p").shape

    def build_at(q: Array) -> Mapping[str, Any]:
        return build(q.reshape(shape).copy() if shape else float(q[0]))

    model = DifferencedModel(build_at, parameters, solved_point(result))
    return Sensitivity(model, result, stacked_multipliers(model.problem, result))


def casadi_sensitivity(problem: Any, result: OptimizeResult) -> Sensitivity:
    """The same for a `CasadiProblem`, by its own p."""
    x = solved_point(result, problem["x0"].size)
    if problem._p.size == 0:
        raise ValueError("the problem has no parameters: give it a 'p'")
    differenced = DifferencedModel(lambda q: problem.replace(p=q), problem._p, x)
    y = stacked_multipliers(differenced.problem, result)
    if (model := exact_model(problem, x)) is None:
        return Sensitivity(differenced, result, y)
    solution = problem.solution(result)
    return Sensitivity(model, result, np.r_[solution["lam_x"], solution["lam_g"][model.order]])
