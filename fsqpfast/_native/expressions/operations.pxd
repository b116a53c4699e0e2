# What a node computes from its operands a and b.

cpdef enum Op:
    # Leaves. A literal is a number that the rules of differentiation bring in.
    INPUT, NUMBER, LITERAL
    ADD, SUB, MUL, DIV, NEG, TWICE, SQUARE, ABS, COPYSIGN
    MIN, MAX  # as in C, they pass over an operand that is NaN
    WHEN  # b if a is not zero, and else zero, even if b is NaN
    GUARD  # b, unless a is NaN
    # These are flat wherever they have a slope. The first seven give 0 or 1.
    LT, LE, EQ, NE, NOT, AND, OR, SIGN, FLOOR, CEIL
    # These take long enough that a result is better stored than computed again.
    INVERSE, SQRT, POW, EXP, EXPM1, LOG, LOG1P, LOG10, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2
    SINH, COSH, TANH, ASINH, ACOSH, ATANH, HYPOT, ERF, ERFINV, FMOD, REMAINDER, LOGISTIC
    SIGNPOW  # |a|^b with the sign of a
    LGAMMA  # log |gamma(a)|
    POLYGAMMA  # the derivative of digamma(a) whose order is the constant b
    ERFC
    LOG_NDTR  # log Phi(a), for the normal distribution function Phi
    INVERSE_MILLS, INVERSE_MILLS_SLOPE  # the first and second derivatives of LOG_NDTR
    PRODUCT  # an entry of one of the graph's matrix products, which lists the operands
    # Only the engine's own code has these.
    ALIAS  # a, with the derivatives of b, which is another formula for it
    UNIT_OF  # |a| if the square of 1 / a would leave the doubles, and else 1
    RESCALED  # a, as a function of a / UNIT_OF(a)
    OPAQUE  # a function that we cannot see into, and so cannot evaluate
    # A graph with external functions has these too.
    ARGUMENT  # the list of arguments a, and then b. Any other operation is an empty list.
    CALL  # the graph's call with the node's number, on the list a; made only if b, if any, is true


cdef inline bint is_leaf(int op) noexcept nogil:
    return op <= LITERAL


cdef inline bint is_flat(int op) noexcept nogil:
    return LT <= op <= CEIL or op == UNIT_OF


cdef inline bint is_truth(int op) noexcept nogil:
    return LT <= op <= OR


cdef inline bint is_costly(int op) noexcept nogil:
    return INVERSE <= op < PRODUCT


cdef inline bint is_exponential(int op) noexcept nogil:
    """Whether it overflows at operands of an ordinary size."""
    return op == EXP or op == EXPM1 or op == SINH or op == COSH


cdef inline bint is_conditional(int op) noexcept nogil:
    """Whether a only decides if b is used."""
    return op == WHEN or op == GUARD


cdef inline bint follows_b(int op) noexcept nogil:
    """Whether no derivative passes through a."""
    return is_conditional(op) or op == ALIAS


cdef inline double unit_of(double a) noexcept nogil:
    a = -a if a < 0 else a
    return a if 1e-305 < a < 1e-140 or 1e140 < a < 1.7e308 else 1


cdef inline double value_of(int op, double a, double b) noexcept nogil:
    if op == ADD:
        return a + b
    elif op == SUB:
        return a - b
    elif op == MUL:
        return a * b
    elif op == DIV:
        return a / b
    elif op == NEG:
        return -a
    elif op == TWICE:
        return 2 * a
    elif op == SQUARE:
        return a * a
    return rarer_value(op, a, b)


cdef double rarer_value(int op, double a, double b) noexcept nogil
cdef double careful_value(int op, double a, double b) noexcept nogil
