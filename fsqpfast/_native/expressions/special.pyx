"""The special functions that C's library lacks."""

from libc cimport math

cdef double ROOT_OF_PI = math.sqrt(math.pi)
cdef double ROOT_OF_TWO_PI = math.sqrt(2 * math.pi)
#: B_2k / (2k)!, the coefficients of the Euler-Maclaurin formula.
cdef double[8] BERNOULLI = [
    1 / 12.0, -1 / 720.0, 1 / 30240.0, -1 / 1209600.0, 1 / 47900160.0, -691 / 1307674368000.0,
    1 / 74724249600.0, -3617 / 10670622842880000.0,
]

cdef enum:
    NORMAL_TAIL = -4  # below it, Laplace's continued fraction reaches full precision
    FRACTION_TERMS = 40
    HIGHEST_ORDER = 170  # of a polygamma function; the next factorial overflows


cdef double inverse_erf(double y) noexcept nogil:
    """By Halley's method, from Winitzki's approximation."""
    cdef double size = math.fabs(y)
    if not size < 1:
        return math.copysign(math.INFINITY, y) if size == 1 else math.NAN
    cdef double tail = math.log1p(-size) + math.log1p(size), middle = 4.33 + tail / 2, step
    cdef double x = math.sqrt(math.sqrt(middle * middle - tail / 0.147) - middle)
    for _ in range(4):
        step = math.erf(x) - size if size < 0.5 else (1 - size) - math.erfc(x)
        step *= ROOT_OF_PI / 2 * math.exp(x * x)
        x -= step / (1 + x * step)
    return math.copysign(x, y)


cdef double hurwitz_zeta(int s, double x) noexcept nogil:
    """The sum of (x + k)^-s over k >= 0, for x >= 0. For s = 1 it is -digamma(x)."""
    cdef double total = 0
    cdef int k
    while x < 10 + s:
        total += 1 / x if s == 1 else math.pow(x, -s)
        x += 1
    cdef double power = 1 / x if s == 1 else math.pow(x, -s), term = s * power / x
    total += power / 2 + (-math.log(x) if s == 1 else math.pow(x, 1 - s) / (s - 1))
    for k in range(8):
        total += BERNOULLI[k] * term
        term *= (s + 2 * k + 1) * (s + 2 * k + 2) / (x * x)
    return total


cdef double polygamma(double order, double x) noexcept nogil:
    """(-1)^s (s - 1)! zeta(s, x), where s = order + 1."""
    if not (0 <= order <= HIGHEST_ORDER and order == math.floor(order)):
        return math.NAN
    cdef int s = <int>order + 1
    cdef double sign = -1 if s % 2 else 1, zeta, fraction = x - math.floor(x)
    if x < 0:  # The negative terms of the sum are a difference of two sums of positive ones.
        zeta = hurwitz_zeta(s, math.floor(x) + 1 - x) - hurwitz_zeta(s, 1 - x)
        zeta = hurwitz_zeta(s, fraction) + sign * zeta
    else:
        zeta = hurwitz_zeta(s, x)
    return sign * math.tgamma(s) * zeta


cdef double tail_excess(double x) noexcept nogil:
    """x + phi(x) / Phi(x) in the normal distribution's lower tail, where the two would cancel."""
    cdef double rest = 0
    cdef int k
    for k in range(FRACTION_TERMS, 0, -1):
        rest = k / (rest - x)
    return rest


cdef double log_ndtr(double x) noexcept nogil:
    """log Phi(x)."""
    if x < NORMAL_TAIL:
        return -x / 2 * x - math.log(ROOT_OF_TWO_PI * (tail_excess(x) - x))
    if x < 0:
        return math.log(math.erfc(-x * math.M_SQRT1_2) / 2)
    return math.log1p(-math.erfc(x * math.M_SQRT1_2) / 2)


cdef double inverse_mills(double x) noexcept nogil:
    """phi(x) / Phi(x), the slope of log Phi."""
    if x < NORMAL_TAIL:
        return tail_excess(x) - x
    return 2 / ROOT_OF_TWO_PI * math.exp(-x * x / 2) / math.erfc(-x * math.M_SQRT1_2)


cdef double inverse_mills_slope(double x) noexcept nogil:
    """-r (x + r), where r is the inverse Mills ratio."""
    cdef double part
    if x < NORMAL_TAIL:
        part = tail_excess(x)
        return part * (x - part)
    part = inverse_mills(x)
    return -part * (x + part)
