"""The values of the operations that are more than one instruction of the processor."""

from libc cimport math

from .special cimport inverse_erf, inverse_mills, inverse_mills_slope, log_ndtr, polygamma


cdef double rarer_value(int op, double a, double b) noexcept nogil:
    if op == ABS:
        return math.fabs(a)
    elif op == COPYSIGN:
        return math.copysign(a, b)
    elif op == MIN:
        return math.fmin(a, b)
    elif op == MAX:
        return math.fmax(a, b)
    elif op == WHEN:
        return b if a != 0 else 0
    elif op == GUARD:
        return b if a == a else a
    elif op == LT:
        return a < b
    elif op == LE:
        return a <= b
    elif op == EQ:
        return a == b
    elif op == NE:
        return a != b
    elif op == NOT:
        return a == 0
    elif op == AND:
        return a != 0 and b != 0
    elif op == OR:
        return a != 0 or b != 0
    elif op == SIGN:
        return -1.0 if a < 0 else 1.0 if a > 0 else a
    elif op == FLOOR:
        return math.floor(a)
    elif op == CEIL:
        return math.ceil(a)
    elif op == INVERSE:
        return 1 / a
    elif op == SQRT:
        return math.sqrt(a)
    elif op == POW:
        return a * a if b == 2 else a if b == 1 else math.pow(a, b)
    elif op == EXP:
        return math.exp(a)
    elif op == EXPM1:
        return math.expm1(a)
    elif op == LOG:
        return math.log(a)
    elif op == LOG1P:
        return math.log1p(a)
    elif op == LOG10:
        return math.log10(a)
    elif op == SIN:
        return math.sin(a)
    elif op == COS:
        return math.cos(a)
    elif op == TAN:
        return math.tan(a)
    elif op == ASIN:
        return math.asin(a)
    elif op == ACOS:
        return math.acos(a)
    elif op == ATAN:
        return math.atan(a)
    elif op == ATAN2:
        return math.atan2(a, b)
    elif op == SINH:
        return math.sinh(a)
    elif op == COSH:
        return math.cosh(a)
    elif op == TANH:
        return math.tanh(a)
    elif op == ASINH:
        return math.asinh(a)
    elif op == ACOSH:
        return math.acosh(a)
    elif op == ATANH:
        return math.atanh(a)
    elif op == HYPOT:
        return math.hypot(a, b)
    elif op == ERF:
        return math.erf(a)
    elif op == ERFINV:
        return inverse_erf(a)
    elif op == FMOD:
        return math.fmod(a, b)
    elif op == REMAINDER:
        return math.remainder(a, b)
    elif op == LOGISTIC:
        return 1 / (1 + math.exp(-a))
    elif op == SIGNPOW:
        return math.copysign(math.pow(math.fabs(a), b), a)
    elif op == LGAMMA:
        return math.lgamma(a)
    elif op == POLYGAMMA:
        return polygamma(b, a)
    elif op == ERFC:
        return math.erfc(a)
    elif op == LOG_NDTR:
        return log_ndtr(a)
    elif op == INVERSE_MILLS:
        return inverse_mills(a)
    elif op == INVERSE_MILLS_SLOPE:
        return inverse_mills_slope(a)
    elif op == ALIAS or op == RESCALED:
        return a
    elif op == UNIT_OF:
        return unit_of(a)
    return math.NAN


cdef double careful_value(int op, double a, double b) noexcept nogil:
    """For derivatives in which something has overflowed, as in 1 / (1 + exp(800)).

    Zero times infinity counts as zero. That would be wrong at a pole, which is therefore NaN.
    """
    cdef double value = value_of(op, a, b)
    if op == MUL and value != value and a == a and b == b:
        return 0
    if math.isinf(value) and ((op == DIV and b == 0) or (op in (INVERSE, POW) and a == 0)):
        return math.NAN
    return value
