"""The compiled layer's Python face. Everything here checks the shapes that it is given."""

from libc.string cimport memcmp

from ._native.arrays cimport dot
from ._native.loops cimport loops
from ._native.views cimport at_least

from ._native.calls import CachedCall, fingerprint
from ._native.graph.colouring import colour_columns, colour_stars, plan_recovery, recover
from ._native.graph.pattern import Pattern
from ._native.graph.reading import first_non_finite, tidy_limits, transposed
from ._native.linalg.program import Outcome
from ._native.linalg.quasi_newton import bfgs_update
from ._native.linalg.shifts import ShiftLadder
from ._native.model.callback_model import CallbackModel
from ._native.model.evaluator import Evaluator
from ._native.model.model import Model
from ._native.nlp.arc import Arc
from ._native.nlp.point import Curvature, Point
from ._native.nlp.poles import PoleGuard
from ._native.nlp.proximal import ProximalTerm
from ._native.nlp.rows import Kind, Limits, Linearisation
from ._native.nlp.subproblem import Subproblem
from ._native.qp.quadratic import QuadraticKernel
from ._native.qp.solution import Solution
from ._native.run.iterate import Iterate
from ._native.run.monitor import Event, Monitor
from ._native.run.progress import Progress
from ._native.stopwatch import Stopwatch

__all__ = [
    "Arc", "CachedCall", "CallbackModel", "Curvature", "Evaluator", "Event", "Iterate", "Kind",
    "Limits", "Linearisation", "Model", "Monitor", "Outcome", "Pattern", "Point", "PoleGuard",
    "Progress", "ProximalTerm", "QuadraticKernel", "ShiftLadder", "Solution", "Stopwatch",
    "Subproblem", "bfgs_update",
    "colour_columns", "colour_stars", "fingerprint", "first_non_finite", "inner",
    "largest_product", "plan_recovery", "recover", "same_numbers", "tidy_limits", "transposed",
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


def same_numbers(first, second):
    """Whether two vectors are the same, bit for bit."""
    cdef const double[::1] a = at_least("a", first, 1), b = at_least("b", second, 1)
    return a.shape[0] == b.shape[0] and not memcmp(&a[0], &b[0], a.shape[0] * sizeof(double))
