"""An .nl file's model as the arguments of `minimize`."""

from functools import partial

import numpy as np

from ..._native.graph.tape import Tape, nonlinear_nodes
from ...problem.inputs import Array, Indices, limit_pair
from .._ipopt.options import Settings
from .._models.nlp import Affine, Callables, Nlp, other_rows
from .._models.starts import NEAR, inside, uneven
from .derivatives import Hessian, Jacobian
from .reader import Model


def _hessian(tape: Tape, settings: Settings) -> Hessian | None:
    required = settings.options.hessian == "exact"
    try:
        return Hessian(tape, required) if settings.hessians else None
    except MemoryError:
        if required:
            raise
        return None


def _affine(tape: Tape, rows: Indices) -> Affine:
    origin = np.zeros(tape.n)
    return Affine(rows, Jacobian(tape).sparse_at(origin), tape.values(origin))


def _start(model: Model, nlp: Nlp) -> Array:
    """Without an initial value, a variable starts beside 0, at which many a model is singular."""
    ours = inside(NEAR * uneven(model.start.size), nlp["bounds"])
    return np.where(np.isnan(model.start), ours, model.start)


def model_problem(model: Model, settings: Settings) -> Nlp:
    n, one = model.header.variables, np.ones(1)
    linear = np.flatnonzero(~nonlinear_nodes(*model.tape[:2])[model.rows])
    objective = Tape(n, *model.tape, np.array([model.objective], np.intc))
    curved = Tape(n, *model.tape, model.rows[other_rows(linear, model.rows.size)])
    hess = _hessian(objective, settings)
    gradient = partial(objective.gradient, weights=one)
    bounds = settings.limits(*limit_pair(*model.bounds, n, ("lower", "upper bounds"), "variable"))
    cost = Callables(objective.values, gradient, hess and partial(hess, weights=one))
    rows = Callables(curved.values, Jacobian(curved), _hessian(curved, settings))
    affine = _affine(Tape(n, *model.tape, model.rows[linear]), linear)
    nlp = Nlp(cost, model.start, bounds, settings.limits(*model.limits), rows, affine)
    nlp["x0"] = _start(model, nlp)
    return nlp
