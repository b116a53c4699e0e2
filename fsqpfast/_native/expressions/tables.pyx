"""A routine whose values and derivatives come from compiled code that Python can call."""

cimport cython
from libc.string cimport memcpy

from ..arrays cimport expect
from .external cimport triangle
from .libraries cimport Request, Routine


@cython.final
cdef class Buffers:
    """Each of `evaluations` reads `point`. The first writes the value into `results`, the second
    also the slopes after it, and the third also the triangle of the curvatures after those."""

    cdef double[::1] point, results
    cdef tuple evaluations

    def __init__(self, double[::1] point, double[::1] results, tuple evaluations):
        expect("results", results.shape[0], 1 + point.shape[0] + triangle(point.shape[0]))
        expect("evaluations", len(evaluations), 3)
        self.point, self.results, self.evaluations = point, results, evaluations

    def routine(self):
        cdef Routine routine = Routine.__new__(Routine)
        routine.function, routine.own_data, routine.owner = evaluate, <void*>self, self
        routine.count = self.point.shape[0]
        return routine


cdef double evaluate(Request* request) noexcept nogil:
    cdef Py_ssize_t count = request.real_count
    cdef double* results = &(<Buffers>request.own_data).results[0]
    memcpy(&(<Buffers>request.own_data).point[0], request.reals, count * sizeof(double))
    with gil:
        try:
            (<Buffers>request.own_data).evaluations[
                (request.slopes != NULL) + (request.curvatures != NULL)]()
        except RuntimeError:
            request.complaint = "it cannot be evaluated here"
            return 0
    if request.slopes != NULL:
        memcpy(request.slopes, results + 1, count * sizeof(double))
    if request.curvatures != NULL:
        memcpy(request.curvatures, results + 1 + count, triangle(count) * sizeof(double))
    return results[0]
