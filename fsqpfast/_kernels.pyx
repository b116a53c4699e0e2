"""The compiled layer's Python face. Everything here checks the shapes that it is given."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from ._native.qp.arc import Arc
from ._native.graph.colouring import colour_columns, colour_stars, plan_recovery, recover
from ._native.qp.optimality import KktMeter
from ._native.qp.pairs import Pairs
from ._native.qp.path_system import PathSystem
from ._native.graph.pattern import Pattern
from ._native.qp.poles import PoleGuard
from ._native.linalg.program import Outcome
from ._native.qp.quadratic import QuadraticKernel
from ._native.linalg.quasi_newton import bfgs_update
from ._native.graph.reading import first_non_finite, tidy_limits, transposed
from ._native.qp.rows import Kind, Limits, Linearisation

__all__ = [
    "Arc", "Kind", "KktMeter", "Limits", "Linearisation", "Outcome", "Pairs", "PathSystem",
    "Pattern", "PoleGuard", "QuadraticKernel", "bfgs_update", "colour_columns", "colour_stars",
    "fingerprint", "first_non_finite", "plan_recovery", "recover", "tidy_limits", "transposed",
]


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    bits = (bits ^ (bits >> 32)) * 0xD6E8FEB86659FD93ULL
    return bits ^ (bits >> 32)


def fingerprint(const double[::1] x):
    """A 64-bit hash of a point, in which -0.0 equals 0.0."""
    cdef uint64_t total = 0, bits, salt = 0
    cdef double value
    cdef Py_ssize_t i
    for i in range(x.shape[0]):
        value, salt = x[i] + 0.0, salt + 0x9E3779B97F4A7C15ULL
        memcpy(&bits, &value, 8)
        total += scramble(bits ^ salt)
    return total
