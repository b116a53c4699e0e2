"""SciPy's forms of a problem, normalised into one; counted and cached evaluation."""

from .inputs import Array, Indices, Mask
from .problem import Point, Problem

__all__ = ["Array", "Indices", "Mask", "Point", "Problem"]
