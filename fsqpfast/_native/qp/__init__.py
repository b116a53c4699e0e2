"""A point's rows, and the solvers of its QP: O3D, the active set and least squares."""
