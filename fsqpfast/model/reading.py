"""Read the arguments of `minimize` into a `Problem`."""

from typing import Any

from .blocks import Objective, Rows, constraint_list, read_constraint
from .inputs import Array, variable_bounds
from .instance import View
from .problem import Problem, clipped
from .semi_infinite import SemiInfiniteConstraint, read_semi_infinite


def read_blocks(constraints: Any, x: Array) -> list[Rows]:
    return [
        (read_semi_infinite if isinstance(rows, SemiInfiniteConstraint) else read_constraint)(
            rows, f"constraints[{k}]", x
        )
        for k, rows in enumerate(constraint_list(constraints))
    ]


def read_problem(
    x0: Array, fun: Any, jac: Any, hess: Any, hessp: Any, args: Any, bounds: Any, constraints: Any
) -> Problem:
    limits = variable_bounds(bounds, x0.size)
    objective = Objective(fun, args, jac, hess, hessp, x0.size)
    problem = Problem(objective, x0, limits, read_blocks(constraints, clipped(x0, limits)))
    if isinstance(fun, View):
        fun.numbers.connect(problem)
    return problem
