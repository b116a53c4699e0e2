cimport cython


# What a function gets. Libraries are compiled against this layout.
cdef struct Request:
    int count, real_count
    #: For each argument: i for `reals[i]`, and ~i for `texts[i]`.
    int* order
    double* reals
    const char** texts
    #: NULL where they are not wanted. Entry (i, j) of the Hessian, i <= j, is at i + j (j + 1) / 2.
    double* slopes
    double* curvatures
    #: Marks the reals in which no derivative is wanted.
    char* is_fixed
    void* own_data
    void* services
    void* unused[2]
    #: The function sets it if it fails.
    const char* complaint
    void** scratch
    void* private
    int unused_counts[4]


ctypedef double (*Function)(Request*) noexcept nogil

cdef enum Failure:
    NO_FAILURE, NO_CURVATURES, NO_SLOPES, NO_VALUE

cdef enum:
    COMPLAINT_ROOM = 400  # bytes


@cython.final
cdef class Routine:
    cdef readonly int count
    cdef readonly bint takes_text
    cdef Function function
    cdef void* own_data
    cdef void* services
    #: It keeps `own_data` alive, unless that is a library's.
    cdef object owner

    cdef Failure run(self, Request request, double* value, char* complaint) noexcept nogil
