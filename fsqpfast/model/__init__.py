"""A problem's functions, limits and scales, however the user stated them."""

from .._kernels import Point
from .inputs import Array, Indices, Mask
from .problem import Problem

__all__ = ["Array", "Indices", "Mask", "Point", "Problem"]
