"""The compiled layer's Python face. Everything here checks the shapes that it is given."""

from ._native.arrays cimport dot
from ._native.loops cimport loops
from ._native.views cimport at_least

from ._native.calls import CachedCall, fingerprint
from ._native.stopwatch import Stopwatch
from ._native.nlp.arc import Arc
from ._native.graph.colouring import colour_columns, colour_stars, plan_recovery, recover
from ._native.nlp.optimality import KktMeter
from ._native.nlp.pairs import Pairs
from ._native.nlp.path_system import PathSystem
from ._native.graph.pattern import Pattern
from ._native.nlp.poles import PoleGuard
from ._native.linalg.program import Outcome
from ._native.qp.quadratic import QuadraticKernel
from ._native.linalg.quasi_newton import bfgs_update
from ._native.graph.reading import first_non_finite, tidy_limits, transposed
from ._native.nlp.rows import Kind, Limits, Linearisation
from ._native.qp.solution import Solution

__all__ = [
    "Arc", "CachedCall", "Kind", "KktMeter", "Limits", "Linearisation", "Outcome", "Pairs",
    "PathSystem", "Pattern", "PoleGuard", "QuadraticKernel", "Solution", "Stopwatch",
    "bfgs_update", "colour_columns", "colour_stars", "fingerprint", "first_non_finite", "inner",
    "largest_product", "plan_recovery", "recover", "tidy_limits", "transposed",
]


def inner(first, second):
    """a'b over the length of a. Unlike NumPy's, it does not depend on BLAS' threads."""
    cdef const double[::1] a = at_least("a", first, 0), b = at_least("b", second, a.shape[0])
    return dot(&a[0], &b[0], a.shape[0]) if a.shape[0] else 0.0


def largest_product(first, second):
    """The largest |a b| over the length of a."""
    cdef const double[::1] a = at_least("a", first, 1), b = at_least("b", second, a.shape[0])
    cdef double unused = 0
    return loops.row_sizes(&a[0], &b[0], &a[0], a.shape[0], &unused)
