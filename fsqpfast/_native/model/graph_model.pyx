"""A model that is evaluated from its graph, without the GIL."""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport isfinite
from libc.string cimport memcpy, memset

from ..arrays cimport doubles, expect
from ..calls cimport CachedCall
from ..expressions.outputs cimport Outputs
from ..graph.pattern cimport Pattern
from ..nlp.rows cimport Limits
from ..views cimport exactly
from .model cimport Model

import numpy as np


cdef inline int announce(CachedCall tally) except -1 nogil:
    """Let a limit on the calls end the run before another is made."""
    if tally.before is not None:
        with gil:
            tally.before(1)
    return 0


cdef inline int count(CachedCall tally, bint is_new, double started) noexcept nogil:
    tally.calls += is_new
    tally.seconds += perf_counter() - started
    return 0


cdef inline void add_into(double* entries, const int[::1] places,
                          const double[::1] part) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(places.shape[0]):
        entries[places[p]] += part[p]


@cython.final
cdef class HessianLayout:
    """The pattern of the Lagrangian's Hessian, and the places in it of the objective's entries,
    the rows' entries and the diagonal. Each of the four arguments is a pattern."""

    cdef readonly Pattern pattern
    cdef const int[::1] of_objective, of_rows, diagonal

    def __init__(self, Pattern whole not None, of_objective, of_rows, diagonal):
        self.pattern, self.diagonal = whole, whole.places_of(diagonal)
        self.of_objective, self.of_rows = whole.places_of(of_objective), whole.places_of(of_rows)
        expect("the diagonal", self.diagonal.shape[0], whole.rows)


@cython.final
cdef class GraphModel(Model):
    """The objective is `sign` times the output of `cost`. The outputs of `rows` are the nonlinear
    rows from the stacked place `first` on, and the `limits` hold the linear ones.

    The parameters `p` are read in place. `tallies` count the calls of the objective, its gradient
    and its Hessian, and then those of the rows. Without a `layout` there are no Hessians.
    """

    cdef Outputs cost, rows
    cdef object parameters
    cdef const double* p
    cdef double sign
    cdef int first
    cdef HessianLayout layout
    cdef const int[::1] gradient_places
    cdef double[::1] part
    cdef CachedCall f_calls, gradient_calls, f_hessian_calls
    cdef CachedCall c_calls, jacobian_calls, c_hessian_calls

    def __init__(self, Limits limits not None, Outputs cost not None, Outputs rows not None, p,
                 double sign, int first, Pattern jacobian not None, HessianLayout layout, tallies):
        cdef int m = rows.tape.m, most = cost.jacobian.columns.shape[0]
        for size in (cost.tape.variables, rows.tape.variables, jacobian.columns):
            expect("a function's variables", size, limits.n)
        expect("the objective", cost.tape.m, 1)
        expect("the Jacobian's rows", jacobian.rows, limits.size - limits.n)
        expect("the Jacobian", jacobian.entries,
               limits.linear.entries + rows.jacobian.columns.shape[0])
        if not limits.n <= first <= limits.size - m:
            raise ValueError("the nonlinear rows must lie among the stacked rows")
        exactly("p", p, rows.tape.parameters)
        self.parameters, self.p = p, cost._parameters(p)
        self.limits, self.cost, self.rows, self.sign, self.first = limits, cost, rows, sign, first
        self.jacobian_pattern, self.gradient_places = jacobian, cost.jacobian.columns
        if layout is not None:
            expect("the objective's Hessian", len(cost.hessian.column), len(layout.of_objective))
            expect("the rows' Hessian", len(rows.hessian.column), len(layout.of_rows))
            self.hessian_pattern, self.diagonal = layout.pattern, layout.diagonal
            most = max(most, len(layout.of_objective), len(layout.of_rows))
        self.layout, self.part = layout, doubles(most)
        unused = CachedCall(np.sum, (), None, 0)
        (self.f_calls, self.gradient_calls, self.f_hessian_calls, self.c_calls, self.jacobian_calls,
         self.c_hessian_calls) = [unused if tally is None else tally for tally in tallies]

    cdef int constraints(self, double* values) except -1 nogil:
        cdef double started = perf_counter()
        return count(self.c_calls, self.rows.fill_values(self.p, values, values + self.first),
                     started)

    cdef int objective(self, const double* x, double* f) except -1 nogil:
        announce(self.f_calls)
        cdef double started = perf_counter()
        cdef bint is_new = self.cost.fill_values(self.p, x, f)
        f[0] *= self.sign
        return count(self.f_calls, is_new, started)

    cdef int gradient(self, const double* x, double* out) except -1 nogil:
        cdef double started = perf_counter()
        cdef Py_ssize_t p
        cdef bint is_new = self.cost.fill_slopes(self.p, x, &self.part[0])
        memset(out, 0, self.limits.n * sizeof(double))
        for p in range(self.gradient_places.shape[0]):
            out[self.gradient_places[p]] = self.sign * self.part[p]
        return count(self.gradient_calls, is_new, started)

    cdef int jacobian(self, const double* x, double* entries) except -1 nogil:
        cdef double started = perf_counter()
        cdef Py_ssize_t before = self.limits.linear.start[self.first - self.limits.n]
        cdef Py_ssize_t after = self.limits.linear.entries - before
        if before:
            memcpy(entries, &self.limits.linear.value[0], before * sizeof(double))
        if after:
            memcpy(entries + before + self.rows.jacobian.columns.shape[0],
                   &self.limits.linear.value[before], after * sizeof(double))
        return count(self.jacobian_calls, self.rows.fill_slopes(self.p, x, entries + before),
                     started)

    cdef int hessian(self, const double* x, double sigma, const double* y,
                     double* entries) except -1 nogil:
        cdef double started = perf_counter(), weight = sigma * self.sign
        cdef Py_ssize_t p
        memset(entries, 0, self.hessian_pattern.entries * sizeof(double))
        if sigma:
            self.cost.fill_curvatures(self.p, x, &weight, &self.part[0])
            add_into(entries, self.layout.of_objective, self.part)
        if y != NULL:
            self.rows.fill_curvatures(self.p, x, y + self.first, &self.part[0])
            add_into(entries, self.layout.of_rows, self.part)
        for p in range(self.hessian_pattern.entries):  # On its bound, x^1.5 has no curvature.
            entries[p] = entries[p] if isfinite(entries[p]) else 0
        if sigma:
            return count(self.f_hessian_calls, True, started)
        return count(self.c_hessian_calls, True, started)
