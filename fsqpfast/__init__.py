"""Smooth constrained optimisation by feasible SQP."""
from .interfaces.qp import solve_qp
from .interfaces.solver import minimize
