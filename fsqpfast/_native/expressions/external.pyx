"""A tape's calls of external functions, with their values and derivatives."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport NAN, isnan
from libc.string cimport memset

from ..arrays cimport doubles, integers
from .libraries cimport NO_CURVATURES, NO_FAILURE, NO_VALUE, Failure, Request, Routine
from .lists cimport List, push
from .operations cimport ARGUMENT

import numpy as np


@cython.final
cdef class Signature:
    """A routine with the texts that it is given, and their places among the real arguments."""

    cdef Routine routine
    cdef object call
    cdef int[::1] order
    cdef const char** texts
    cdef int count, real_count

    def __cinit__(self, call):
        self.call, self.routine, self.count = call, call.routine(), len(call.arguments)
        self.order = integers(self.count)
        self.texts = <const char**>PyMem_Calloc(self.count + 1, sizeof(char*))
        if self.texts == NULL:
            raise MemoryError("there is no room for the model's external functions")
        cdef int i, texts = 0
        cdef bytes text
        for i, text in enumerate(call.arguments):
            if text is None:
                self.order[i], self.real_count = self.real_count, self.real_count + 1
            else:
                self.texts[texts] = text
                self.order[i], texts = ~texts, texts + 1

    def __dealloc__(self):
        PyMem_Free(self.texts)


@cython.final
cdef class Calls:
    """The first `size` entries of `at`. `arguments` has their nodes, and `is_fixed` marks those
    that are constant."""

    def __cinit__(self, int sites, int nodes):
        self.at = <Site*>PyMem_Calloc(sites, sizeof(Site))
        if self.at == NULL:
            raise MemoryError("there is no room for the model's external functions")
        self.arguments, self.signatures, self.site_of = List(), {}, integers(nodes)
        self.is_fixed, self.reals = np.zeros(nodes, np.uint8), doubles(nodes)

    def __dealloc__(self):
        PyMem_Free(self.at)

    cdef int add(self, int node, call, const unsigned char[::1] op,
                 const int[:, ::1] operands) except -1:
        if call not in self.signatures:
            self.signatures[call] = Signature(call)
        cdef Signature signature = self.signatures[call]
        cdef int first = self.arguments.size, link = operands[node, 0], i
        for _ in range(signature.real_count):
            push(self.arguments, -1)
        for i in range(self.arguments.size - 1, first - 1, -1):
            if op[link] != ARGUMENT or operands[link, 1] < 0 or i >= self.reals.shape[0]:
                raise ValueError(f"a call of {call.name} lacks an argument of its own")
            self.arguments.at[i], link = operands[link, 1], operands[link, 0]
        self.at[self.size] = Site(
            node, operands[node, 1], first, signature.real_count, 0, <void*>signature)
        self.site_of[node], self.size = self.size, self.size + 1
        return 0

    cdef Py_ssize_t lay_out(self, Py_ssize_t place, bint second_order) noexcept:
        """Give the sites their places in the store from this one on, and return the next."""
        cdef int i
        for i in range(self.size):
            if self.at[i].place >= 0:
                self.at[i].place = place
                place += 1 + self.at[i].count + 2 * second_order * triangle(self.at[i].count)
        return place

    cdef Failure _run(self, Site* site, const double* values, double* result, double* slopes,
                      double* curvatures) noexcept nogil:
        """As in other solvers, a library sees neither NaN nor a branch that is not taken."""
        cdef Request request
        cdef int i
        if site.condition >= 0 and not values[site.condition] > 0:
            return NO_VALUE
        for i in range(site.count):
            self.reals[i] = values[self.arguments.at[site.first + i]]
            if isnan(self.reals[i]):
                return NO_VALUE
        memset(&request, 0, sizeof(Request))
        request.count, request.real_count = (<Signature>site.signature).count, site.count
        request.order = &(<Signature>site.signature).order[0]
        request.texts, request.reals = (<Signature>site.signature).texts, &self.reals[0]
        request.slopes, request.curvatures = slopes, curvatures
        request.is_fixed = <char*>&self.is_fixed[site.first]
        cdef Failure failure = (<Signature>site.signature).routine.run(
            request, result, self.complaint)
        if failure != NO_FAILURE:
            self.complainer = site.signature
        return failure

    cdef double value(self, int node, const double* values) noexcept nogil:
        cdef double result
        if self._run(&self.at[self.site_of[node]], values, &result, NULL, NULL) == NO_VALUE:
            return NAN
        return result

    cdef void differentiate(self, const double* values, double* store,
                            bint second_order) noexcept nogil:
        """One call gives both orders. Curvatures that a function declines to give count as zero."""
        cdef Site* site
        cdef double* slopes
        cdef double* curvatures
        cdef double result
        cdef Failure failure
        cdef Py_ssize_t i, j, entries
        for i in range(self.size):
            site = &self.at[i]
            if site.place < 0:
                continue
            slopes, entries = store + slopes_at(site), second_order * triangle(site.count)
            curvatures = store + curvatures_at(site) + entries
            memset(slopes, 0, (site.count + 2 * entries) * sizeof(double))
            if isnan(values[site.node]):  # If it matters, the value already says so.
                continue
            failure = self._run(site, values, &result, slopes, curvatures if entries else NULL)
            if failure != NO_FAILURE and entries:
                memset(slopes, 0, (site.count + 2 * entries) * sizeof(double))
                failure = self._run(site, values, &result, slopes, NULL)
            for j in range(site.count if failure > NO_CURVATURES else 0):
                slopes[j] = NAN

    cdef void weigh(self, double* store) noexcept nogil:
        cdef double* curvatures
        cdef double weight
        cdef Py_ssize_t i, p, entries
        for i in range(self.size):
            if self.at[i].place >= 0:
                curvatures, weight = store + curvatures_at(&self.at[i]), store[self.at[i].place]
                entries = triangle(self.at[i].count)
                for p in range(entries):
                    curvatures[p] = weight * curvatures[entries + p]

    cdef object last_complaint(self):
        if self.complainer == NULL:
            return None
        text = (<bytes>self.complaint).decode(errors="replace")
        return (<Signature>self.complainer).call.name, " ".join(text.split())
