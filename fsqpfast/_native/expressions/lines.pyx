"""A kind's code as numbered lines, to which derivatives add more; and each operation's slope."""

cimport cython
from libc cimport math

cimport fsqpfast._native.expressions.operations as o

from .lists cimport List, push, push_three

cdef enum:
    DEEPEST_FACTOR = 4  # operations below a root or a power, down to which a zero is sought

# The literals.
cdef enum:
    UNIT, ZERO, TWO, LN10, ERF_SLOPE


cdef double literal_value(int which) noexcept nogil:
    if which == LN10:
        return math.log(10)
    if which == ERF_SLOPE:
        return 2 / math.sqrt(math.pi)
    return 1 if which == UNIT else 2 if which == TWO else 0


@cython.final
cdef class Lines:
    """`code` has an operation and two operands for each line. `varies` says whether a derivative
    in the inputs reaches it. Raises `MemoryError` once all kinds together have used `allowance`.
    Code that has an exponential `may_overflow`.
    """

    def __init__(self, Py_ssize_t allowance):
        self.code, self.varies, self.known, self.allowance = List(), List(), {}, allowance

    cdef int clear(self) except -1:
        self.code.size = self.varies.size = 0
        self.known.clear()
        self.may_overflow = False
        self.literal(UNIT)
        return 0

    cdef int spend(self, Py_ssize_t work) except -1:
        self.allowance -= work
        if self.allowance < 0:
            raise MemoryError("the model's derivatives take too many operations")
        return 0

    cdef int leaf(self, int op) except -1:
        push_three(self.code, op, -1, -1)
        push(self.varies, op == o.INPUT)
        return self.varies.size - 1

    cdef int literal(self, int which) except -1:
        """Its first operand says which it is."""
        if which not in self.known:
            self.known[which] = self.leaf(o.LITERAL)
            self.code.at[self.code.size - 2] = which
        return self.known[which]

    cdef int line(self, int op, int a, int b) except -1:
        """A costly operation is written once for the same operands."""
        cdef int new = self.varies.size, found
        if o.is_costly(op):
            key = (<unsigned long long>(op - o.INVERSE + 1) << 29 | a) << 29 | (b + 1)
            found = self.known.setdefault(key, new)
            if found != new:
                return found
        self.spend(1)
        push_three(self.code, op, a, b)
        push(self.varies, not o.is_flat(op) and (
            (self.varies.at[a] and not o.follows_b(op)) or (b >= 0 and self.varies.at[b])
        ))
        return new

    cdef int model_line(self, int op, int a, int b) except -1:
        """A power of a root is differentiated as a power of what is under it. So a norm's square
        has its derivatives at the origin, where the norm has none."""
        if op == o.INVERSE:  # Its slope then has a line of its own, for `careful_value`.
            return self.line(o.DIV, ONE, a)
        cdef int new = self.line(op, a, b), root = op_of(self, a), under = operand_of(self, a, 0)
        cdef bint is_square = op == o.SQUARE or (op == o.MUL and a == b)
        self.may_overflow |= o.is_exponential(op)
        if root not in (o.SQRT, o.HYPOT) or not (is_square or op == o.POW):
            return new
        if root == o.HYPOT:
            under = self.line(
                o.ADD, of(self, o.SQUARE, under), of(self, o.SQUARE, operand_of(self, a, 1)))
        if not is_square:
            under = self.line(o.POW, under, self.line(o.DIV, b, self.literal(TWO)))
        return self.line(o.ALIAS, new, under)

    cdef int line_of(self, int term) except -1:
        return self.line(o.NEG, term // 2, -1) if term % 2 else term // 2

    cdef int times(self, int first, int second) except -1:
        """Of two terms. A factor that is a false condition leaves out the other, even a NaN."""
        cdef int a = first // 2, b = second // 2, sign = (first ^ second) & 1
        if a == 0 or b == 0:
            return 2 * (a + b) + sign
        if o.is_truth(op_of(self, b)):
            a, b = b, a
        return 2 * self.line(o.WHEN if o.is_truth(op_of(self, a)) else o.MUL, a, b) + sign

    cdef int plus(self, int first, int second) except -1:
        """Of two terms, of which the first may be absent."""
        if first == NO_TERM:
            return second
        cdef int op = o.SUB if (first ^ second) & 1 else o.ADD
        return 2 * self.line(op, first // 2, second // 2) + first % 2

    cdef int slope(self, int line, int side) except -1:
        """A line's derivative in one of its operands, as a term, is this times `last_factor`."""
        cdef int op = op_of(self, line)
        cdef int a = operand_of(self, line, 0), b = operand_of(self, line, 1)
        if op in (o.ADD, o.GUARD, o.ALIAS):
            return ONE
        elif op == o.SUB:
            return MINUS_ONE if side else ONE
        elif op == o.MUL:
            return 2 * (a if side else b)
        elif b < 0:
            return unary_slope(self, op, a, line)
        return binary_slope(self, op, a, b, line, side)

    cdef int last_factor(self, int line, int side) except -1:
        """The slopes of v = a / b are 1 and -v, each times 1 / b. Their products with the slopes
        above may leave the doubles though the whole derivative does not, as in log(1 + exp(450)).
        So 1 / b is kept apart, to meet the derivative of b or a first."""
        cdef int op = op_of(self, line)
        if op == o.INVERSE:
            return 2 * line
        if op == o.DIV and (side or self.may_overflow):
            return 2 * of(self, o.INVERSE, operand_of(self, line, 1))
        return ONE


cdef inline int of(Lines lines, int op, int a) except -1:
    return lines.line(op, a, -1)


cdef inline int one_and(Lines lines, int op, int a) except -1:
    """An operation on 1 and a."""
    return lines.line(op, 0, a)


cdef int unless_void(Lines lines, int a, int slope, int depth=DEEPEST_FACTOR) except -1:
    """The slope, or zero where a constant factor of the line a is zero. A fit of (t / tau)^beta
    has derivatives at the datum t = 0, although the power has none there."""
    cdef int op = op_of(lines, a)
    if op == o.NUMBER:
        return lines.line(o.WHEN, a, slope)
    if depth and op == o.MUL:
        slope = unless_void(lines, operand_of(lines, a, 1), slope, depth - 1)
    if depth and op in (o.MUL, o.DIV, o.NEG, o.TWICE, o.SQUARE, o.ABS):
        slope = unless_void(lines, operand_of(lines, a, 0), slope, depth - 1)
    return slope


cdef int unary_slope(Lines lines, int op, int a, int v) except -1:
    """v is the operation's own line."""
    cdef int inner
    if op == o.NEG:
        return MINUS_ONE
    elif op == o.TWICE:
        return 2 * lines.literal(TWO)
    elif op == o.SQUARE:
        return 2 * of(lines, o.TWICE, a)
    elif op == o.ABS:
        return 2 * of(lines, o.SIGN, a)
    elif op == o.INVERSE:
        return 2 * v + 1
    elif op == o.RESCALED:
        return 2 * of(lines, o.UNIT_OF, a)
    elif op == o.SQRT:
        return 2 * unless_void(lines, a, of(lines, o.INVERSE, of(lines, o.TWICE, v)))
    elif op == o.EXP or op == o.EXPM1:
        return 2 * of(lines, o.EXP, a)
    elif op == o.LOG:
        return 2 * of(lines, o.INVERSE, a)
    elif op == o.LOG1P:
        return 2 * of(lines, o.INVERSE, one_and(lines, o.ADD, a))
    elif op == o.LOG10:
        return 2 * of(lines, o.INVERSE, lines.line(o.MUL, lines.literal(LN10), a))
    elif op == o.SIN:
        return 2 * of(lines, o.COS, a)
    elif op == o.COS:
        return 2 * of(lines, o.SIN, a) + 1
    elif op == o.SINH:
        return 2 * of(lines, o.COSH, a)
    elif op == o.COSH:
        return 2 * of(lines, o.SINH, a)
    elif op == o.TAN or op == o.TANH:
        return 2 * one_and(lines, o.ADD if op == o.TAN else o.SUB, of(lines, o.SQUARE, v))
    elif op == o.ATAN:
        return 2 * of(lines, o.INVERSE, one_and(lines, o.ADD, of(lines, o.SQUARE, a)))
    elif op in (o.ATANH, o.ASIN, o.ACOS):  # 1 - a^2 would lose its digits near 1.
        inner = lines.line(o.MUL, one_and(lines, o.SUB, a), one_and(lines, o.ADD, a))
        inner = inner if op == o.ATANH else of(lines, o.SQRT, inner)
        return 2 * of(lines, o.INVERSE, inner) + (op == o.ACOS)
    elif op == o.ASINH:  # Here and below, a^2 may overflow.
        return 2 * of(lines, o.INVERSE, one_and(lines, o.HYPOT, a))
    elif op == o.ACOSH:
        inner = of(lines, o.SQRT, lines.line(o.SUB, a, 0))
        inner = lines.line(o.MUL, inner, of(lines, o.SQRT, one_and(lines, o.ADD, a)))
        return 2 * of(lines, o.INVERSE, inner)
    elif op == o.ERF or op == o.ERFC:
        inner = of(lines, o.EXP, of(lines, o.NEG, of(lines, o.SQUARE, a)))
        return 2 * lines.line(o.MUL, inner, lines.literal(ERF_SLOPE)) + (op == o.ERFC)
    elif op == o.LGAMMA:
        return 2 * lines.line(o.POLYGAMMA, a, lines.literal(ZERO))
    elif op == o.LOG_NDTR:
        return 2 * of(lines, o.INVERSE_MILLS, a)
    elif op == o.INVERSE_MILLS:
        return 2 * of(lines, o.INVERSE_MILLS_SLOPE, a)
    elif op == o.ERFINV:
        inner = of(lines, o.EXP, of(lines, o.SQUARE, v))
        return 2 * lines.line(o.DIV, inner, lines.literal(ERF_SLOPE))
    elif op == o.LOGISTIC:
        return 2 * lines.line(o.MUL, v, of(lines, o.LOGISTIC, of(lines, o.NEG, a)))
    raise ValueError(f"the operation {op} has no derivative")


cdef int binary_slope(Lines lines, int op, int a, int b, int v, int side) except -1:
    cdef int inner, own = b if side else a, other = a if side else b
    if op == o.DIV:
        return 2 * v + 1 if side else ONE if lines.may_overflow else 2 * of(lines, o.INVERSE, b)
    elif op == o.POW or op == o.SIGNPOW:
        return 2 * power_slope(lines, of(lines, o.ABS, a) if op == o.SIGNPOW else a, b, v, side)
    elif op == o.WHEN:
        return 2 * (a if o.is_truth(op_of(lines, a)) else lines.line(o.NE, a, lines.literal(ZERO)))
    elif op == o.MIN or op == o.MAX:  # equal operands share the slope
        own, other = lines.line(o.EQ, v, own), lines.line(o.EQ, v, other)
        return 2 * lines.line(o.DIV, own, lines.line(o.ADD, own, other))
    elif op == o.COPYSIGN and side:
        return 2 * lines.literal(ZERO)
    elif op == o.COPYSIGN:
        return 2 * lines.line(o.MUL, lines.line(o.COPYSIGN, 0, a), lines.line(o.COPYSIGN, 0, b))
    elif op == o.ATAN2:
        inner = lines.line(o.HYPOT, a, b)
        return 2 * lines.line(o.DIV, lines.line(o.DIV, other, inner), inner) + side
    elif op == o.POLYGAMMA and not side:
        return 2 * lines.line(o.POLYGAMMA, a, one_and(lines, o.ADD, b))
    elif op == o.HYPOT:
        return 2 * lines.line(o.DIV, own, v)
    elif op == o.FMOD or op == o.REMAINDER:
        return 2 * lines.line(o.DIV, lines.line(o.SUB, v, a), b) if side else ONE
    raise ValueError(f"the operation {op} has no derivative")


cdef int power_slope(Lines lines, int a, int b, int v, int side) except -1:
    """Of a^b, as a line. At a = 0, a zero factor outweighs the pole that it multiplies."""
    if side:
        return lines.line(o.WHEN, v, lines.line(o.MUL, v, of(lines, o.LOG, a)))
    cdef int slope = lines.line(o.POW, a, lines.line(o.SUB, b, 0))
    slope = unless_void(lines, a, lines.line(o.MUL, b, slope))
    return slope if lines.varies.at[b] else lines.line(o.WHEN, b, slope)
