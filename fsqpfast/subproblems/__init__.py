"""Quadratic programs and least squares, as the methods see them."""
