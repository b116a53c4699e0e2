# Include this with line tracing off: it takes the GIL at each call, and cannot return a Vector.

from cpython.pycapsule cimport PyCapsule_New

from .types cimport Loops

cdef extern from * nogil:
    """
    #ifndef __GNUC__
    #define LANES 1
    typedef double Vector;
    #define lesser(a, b) ((a) < (b) ? (a) : (b))
    #define splat(value) (value)
    #define __builtin_prefetch(address)
    #else
    #if defined(__AVX512F__)
    #define LANES 8
    #elif defined(__AVX2__)
    #define LANES 4
    #else
    #define LANES 2
    #endif
    typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
    static inline Vector lesser(Vector a, Vector b) {
        __typeof__(a < b) less = a < b;
        return (Vector)((less & (__typeof__(less))a) | (~less & (__typeof__(less))b));
    }
    #define splat(value) ((double)(value) - (Vector){0})
    #endif

    /* The code that sets the module up may have wide instructions too. So the processor is asked
       at the entry point, whose only work is this call. */
    #if defined(__GNUC__) && defined(__AVX2__)
    #define CAN_RUN (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") \\
                     && (LANES < 8 || __builtin_cpu_supports("avx512f")))
    #define PyModuleDef_Init(module) (CAN_RUN ? PyModuleDef_Init(module) : PyErr_Format( \\
        PyExc_ImportError, "this processor lacks the instructions of %s", (module)->m_name))
    #endif
    """
    enum: LANES
    ctypedef double Vector  # LANES doubles, on which arithmetic acts lane by lane
    Vector lesser(Vector a, Vector b)
    Vector splat(double value)
    void prefetch "__builtin_prefetch"(const void* address)


cdef inline Vector* at(const double* address) noexcept nogil:
    return <Vector*>address


cdef inline double lane_sum(Vector v) noexcept nogil:
    cdef double total = (<double*>&v)[0]
    cdef int lane
    for lane in range(1, LANES):
        total += (<double*>&v)[lane]
    return total


include "vectors.pxi"
include "matrices.pxi"
include "panels.pxi"

cdef Loops table = Loops(
    LANES, dot, add_scaled, rotate, largest, lowest, row_sizes, combine, lowest_move, barrier,
    barrier_sums, boundary, line_dots, add_lines, solve_triangle, update, factor_rows, forward,
    backward)
TABLE = PyCapsule_New(&table, "loops", NULL)
