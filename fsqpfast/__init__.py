"""Smooth constrained optimisation by feasible SQP."""
