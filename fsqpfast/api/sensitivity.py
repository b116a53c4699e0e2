"""`sensitivity`, for a function that builds the problem."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from ..model.inputs import Array, real_array, require_finite, vector
from ..sensitivities.derivative import Sensitivity
from ..sensitivities.differenced_model import DifferencedModel
from ..sensitivities.solved_result import solved_point, stacked_multipliers


def sensitivity(
    build: Callable[[Any], Mapping[str, Any]], p: Any, result: OptimizeResult
) -> Sensitivity:
    """How the solution of ``minimize(**build(p))`` moves with the parameters p.

    It needs no further solve. For its cost and accuracy, see the page docs/sensitivity.md.

    Parameters
    ----------
    build : callable
        Takes parameters of the shape of `p`, and returns the keyword arguments of `minimize`.
        They may enter the objective, the rows, their limits and the bounds.
    p : float or array_like, shape (k,)
        The parameters.
    result : OptimizeResult
        A successful result of ``minimize(**build(p))``, by any method and Hessian model. It may
        have been pickled.

    Returns
    -------
    Sensitivity
        The derivatives of the solution and of its objective.

    Raises
    ------
    ValueError
        If the result is not solved, or does not solve this problem.

    Examples
    --------
    >>> import fsqpfast
    >>> def build(p):
    ...     return {"fun": lambda x: (x[0] - 3) ** 2, "x0": [0], "bounds": [(None, p)]}
    >>> moves = fsqpfast.sensitivity(build, 1, fsqpfast.minimize(**build(1)))
    >>> print(moves.dx.round(2), moves.dfun.round(2))
    [[1.]] [-4.]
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
