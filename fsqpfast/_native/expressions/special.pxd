cdef double inverse_erf(double y) noexcept nogil
cdef double polygamma(double order, double x) noexcept nogil
cdef double log_ndtr(double x) noexcept nogil
cdef double inverse_mills(double x) noexcept nogil
cdef double inverse_mills_slope(double x) noexcept nogil
