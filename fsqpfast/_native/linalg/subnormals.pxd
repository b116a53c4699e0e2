"""Flush subnormal results to zero, in this thread, between two calls.

Fill-in and solutions decay exponentially along a band, and Intel's processors are very slow on
the subnormal numbers at the end. Off x86 these calls do nothing.
"""

cdef extern from * nogil:
    """
    #if defined(__SSE2__) || defined(_M_X64)
    #include <xmmintrin.h>
    static inline unsigned flush_subnormals(void) {
        unsigned mode = _MM_GET_FLUSH_ZERO_MODE();
        _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
        return mode;
    }
    static inline void restore_subnormals(unsigned mode) { _MM_SET_FLUSH_ZERO_MODE(mode); }
    #else
    static inline unsigned flush_subnormals(void) { return 0; }
    static inline void restore_subnormals(unsigned mode) { (void)mode; }
    #endif
    """
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)
