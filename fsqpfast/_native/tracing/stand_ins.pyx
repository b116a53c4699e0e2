"""What a traced function gets in place of numbers, with the operations that loops make.

All other operations go to the recording's Python methods `call`, `attribute` and `escape`. Once a
recording has ended, its stand-ins act as the numbers that they stand for.
"""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_Check
from cpython.long cimport PyLong_Check, PyLong_CheckExact
from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE

from ..expressions.operations cimport (
    ABS, ADD, DIV, EQ, LE, LT, MUL, NE, NEG, NUMBER, POW, SUB, is_truth,
)
from .recording cimport ZERO_NODE, Recording

import numpy as np

cnp.import_array()

#: The functions that are one operation of a graph, with that operation and their operands' count.
PRIMITIVES = {}
cdef tuple COMPARISONS = (np.less, np.less_equal, np.equal, np.not_equal, np.greater,
                          np.greater_equal)
cdef object add = np.add, subtract = np.subtract, multiply = np.multiply, divide = np.divide
cdef object power = np.power, negative = np.negative, absolute = np.absolute
cdef object float64 = np.float64, boolean = np.bool_, integer = np.integer


@cython.no_gc_clear
cdef class StandIn:
    """`is_truth` says that it stands for booleans."""

    cdef readonly Recording recording
    cdef public bint is_truth
    # NumPy's and pandas' operators leave the work to an operand with a higher priority.
    __array_priority__ = __pandas_priority__ = 10_000

    def __init__(self, Recording recording not None, bint truth=False):
        self.join(recording, truth)

    cdef inline void join(self, Recording recording, bint truth) noexcept:
        self.recording, self.is_truth = recording, truth
        recording.alive += 1

    def __dealloc__(self):
        if self.recording is not None:
            self.recording.alive -= 1

    cdef object operate(self, int op, function, a, b):
        """One of a and b is this stand-in. b is None for an operation with one operand."""
        found = scalar_operation(self.recording, op, a, b) if op else None
        if found is not None:
            return found
        if b is None:
            return self.recording.call(function, (a,), {})
        if not self.recording.combines_with(b if a is self else a):
            return NotImplemented
        return self.recording.call(function, (a, b), {})

    cdef object binary(self, int op, function, a, b):
        return NotImplemented if a is None or b is None else self.operate(op, function, a, b)

    def __add__(self, other):
        return self.binary(ADD, add, self, other)

    def __radd__(self, other):
        return self.binary(ADD, add, other, self)

    def __sub__(self, other):
        return self.binary(SUB, subtract, self, other)

    def __rsub__(self, other):
        return self.binary(SUB, subtract, other, self)

    def __mul__(self, other):
        return self.binary(MUL, multiply, self, other)

    def __rmul__(self, other):
        return self.binary(MUL, multiply, other, self)

    def __truediv__(self, other):
        return self.binary(DIV, divide, self, other)

    def __rtruediv__(self, other):
        return self.binary(DIV, divide, other, self)

    def __pow__(self, other, modulus):
        return self.binary(POW, power, self, other)

    def __rpow__(self, other, modulus):
        return self.binary(POW, power, other, self)

    def __mod__(self, other):
        return self.binary(0, np.remainder, self, other)

    def __rmod__(self, other):
        return self.binary(0, np.remainder, other, self)

    def __floordiv__(self, other):
        return self.binary(0, np.floor_divide, self, other)

    def __rfloordiv__(self, other):
        return self.binary(0, np.floor_divide, other, self)

    def __matmul__(self, other):
        return self.binary(0, np.matmul, self, other)

    def __rmatmul__(self, other):
        return self.binary(0, np.matmul, other, self)

    def __and__(self, other):
        return self.binary(0, np.bitwise_and, self, other)

    def __rand__(self, other):
        return self.binary(0, np.bitwise_and, other, self)

    def __or__(self, other):
        return self.binary(0, np.bitwise_or, self, other)

    def __ror__(self, other):
        return self.binary(0, np.bitwise_or, other, self)

    def __xor__(self, other):
        return self.binary(0, np.bitwise_xor, self, other)

    def __rxor__(self, other):
        return self.binary(0, np.bitwise_xor, other, self)

    def __divmod__(self, other):
        return self // other, self % other

    def __neg__(self):
        return self.operate(NEG, negative, self, None)

    def __pos__(self):
        return self.operate(0, np.positive, self, None)

    def __abs__(self):
        return self.operate(ABS, absolute, self, None)

    def __invert__(self):
        return self.operate(0, np.invert, self, None)

    def __richcmp__(self, other, int kind):
        if kind == Py_GT or kind == Py_GE:
            return self.binary(LT if kind == Py_GT else LE,
                               COMPARISONS[Py_LT if kind == Py_GT else Py_LE], other, self)
        return self.binary(LT if kind == Py_LT else EQ if kind == Py_EQ else
                           NE if kind == Py_NE else LE, COMPARISONS[kind], self, other)

    def __hash__(self):
        return hash(self.recording.escape(self, "a number becomes a key"))

    def __float__(self):
        return float(self.recording.escape(self, "a number becomes a plain float"))

    def __complex__(self):
        return complex(self.recording.escape(self, "a number becomes a plain complex"))

    def __int__(self):
        return int(self.recording.as_integer(self))

    def __round__(self, digits=None):
        return round(self.recording.escape(self, "a number is rounded"), digits)

    def __bool__(self):
        return bool(self.recording.decide(self if self.is_truth else self != 0))

    def __format__(self, spec):
        return format(self.recording.as_text(self), spec)

    def __repr__(self):
        return repr(self.recording.as_text(self))

    def __str__(self):
        return str(self.recording.as_text(self))

    def __reduce_ex__(self, protocol):
        return self.recording.escape(self, "a number is pickled").__reduce_ex__(protocol)

    def __copy__(self):
        return self.copy()

    def __deepcopy__(self, memo):
        return self.copy()

    def __getattr__(self, str name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self.recording.attribute(self, name)

    def __array_ufunc__(self, ufunc, method, *operands, **more):
        if method == "__call__":
            return invoke(self.recording, ufunc, operands, more)
        return self.recording.call_method(ufunc, method, operands, more)

    def __array_function__(self, function, types, arguments, more):
        return self.recording.call(function, arguments, more)


@cython.final
@cython.freelist(16)
@cython.no_gc_clear
cdef class Scalar(StandIn):
    """It stands for a float64 or a boolean, and `isinstance` takes it for one."""

    cdef readonly int node
    cdef double value

    def __init__(self, Recording recording not None, int node, bint truth=False):
        self.value, self.node = recording.values(node), node
        self.join(recording, truth)

    @property
    def __class__(self):
        return boolean if self.is_truth else float64

    @property
    def ids(self):
        return np.array(self.node, np.intc)

    def plain(self):
        return boolean(self.value) if self.is_truth else float64(self.value)

    def __bool__(self):
        cdef Recording recording = self.recording
        if recording.accepts() and recording.op[self.node] != NUMBER:
            recording.guards.append(
                self.node if self.is_truth else recording.node(NE, self.node, ZERO_NODE))
            recording.note_branch()
        return self.value != 0


cdef inline Scalar new_scalar(Recording recording, int node, bint truth):
    cdef Scalar scalar = Scalar.__new__(Scalar)
    scalar.node, scalar.value = node, recording.value[node]
    scalar.join(recording, truth)
    return scalar


cdef inline bint is_scalar(Recording recording, item) except -1:
    if type(item) is Scalar:
        return (<Scalar>item).recording is recording
    return PyFloat_Check(item) or PyLong_Check(item) or (
        cnp.PyArray_IsAnyScalar(item) and isinstance(item, integer))


cdef inline int node_of(Recording recording, item) except -1:
    return (<Scalar>item).node if type(item) is Scalar else recording.number(item)


cdef object scalar_operation(Recording recording, int op, a, b):
    """The result if the operands are scalars and the recording takes it, or else None."""
    if not (is_scalar(recording, a) and (b is None or is_scalar(recording, b))
            and recording.accepts()):
        return None
    cdef int left = node_of(recording, a), right = -1 if b is None else node_of(recording, b)
    recording.scalars += 1
    return new_scalar(recording, recording.node(op, left, right), is_truth(op))


cpdef object invoke(Recording recording, function, tuple arguments, dict more):
    """Record a call of a function, some of whose arguments are stand-ins."""
    primitive, found = PRIMITIVES.get(function), None
    if primitive is not None and not more and len(arguments) == primitive[1]:
        if len(arguments) == 1 or arguments[1] is not None:
            found = scalar_operation(recording, primitive[0], arguments[0],
                                     arguments[1] if len(arguments) == 2 else None)
    return recording.call(function, arguments, more) if found is None else found


@cython.no_gc_clear
cdef class NodeArray(StandIn):
    """`ids` is an array of nodes. Whatever only moves entries about is done by NumPy on those, so
    views and assignments work as usual. `held` has the numbers once the recording has ended."""

    cdef readonly object ids
    cdef public object held

    def __init__(self, Recording recording not None, ids, bint truth=False):
        if not (cnp.PyArray_Check(ids) and cnp.PyArray_TYPE(ids) == cnp.NPY_INT):
            ids = recording.checked(ids)
        self.ids = ids
        self.join(recording, truth)

    cdef int* entry(self, key) except? NULL:
        """The address of a vector's entry, if the key is an integer that names one."""
        if not (PyLong_CheckExact(key) and cnp.PyArray_NDIM(self.ids) == 1
                and self.recording.accepts()):
            return NULL
        cdef Py_ssize_t size = cnp.PyArray_DIM(self.ids, 0), at = key
        if not -size <= at < size:
            return NULL
        cdef int* place = <int*>cnp.PyArray_GETPTR1(self.ids, at + size * (at < 0))
        return place if 0 <= place[0] < self.recording.size else NULL

    def __len__(self):
        return len(self.ids)

    def __getitem__(self, key):
        cdef int* place = self.entry(key)
        if place == NULL:
            return self.select(key)
        return new_scalar(self.recording, place[0], self.is_truth)

    def __setitem__(self, key, item):
        cdef int* place = self.entry(key)
        if (place == NULL or self.is_truth or not is_scalar(self.recording, item)
                or not cnp.PyArray_ISWRITEABLE(self.ids)):
            self.assign(key, item)
        else:
            place[0] = node_of(self.recording, item)


cpdef bint holds_stand_in(item) except -1:
    """Whether this is a stand-in, or a list, a tuple or an array of objects with one inside."""
    if isinstance(item, StandIn):
        return True
    if cnp.PyArray_Check(item):
        if cnp.PyArray_TYPE(item) != cnp.NPY_OBJECT:
            return False
        item = cnp.PyArray_Ravel(item, cnp.NPY_CORDER).tolist()
    elif not isinstance(item, (list, tuple)):
        return False
    for entry in item:
        if not PyFloat_Check(entry) and _holds(entry):
            return True
    return False


def _holds(item):
    """A call through Python, which notices a list that holds itself."""
    return holds_stand_in(item)


def scalar_nodes(Recording recording not None, items):
    """The nodes of a flat sequence of scalars, or None if it holds anything else."""
    result = np.empty(len(items), np.intc)
    cdef int[::1] out = result
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        item = items[i]
        if not is_scalar(recording, item):
            return None
        out[i] = node_of(recording, item)
    return result
