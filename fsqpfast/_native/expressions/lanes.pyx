"""Run each kind's programs on blocks of its copies, one instruction for a whole block at a time."""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport cos, exp, sin, sqrt

cimport fsqpfast._native.expressions.operations as o

from ..threads cimport MOST_THREADS, available, share_out
from .kinds cimport STAGES, Kind
from .lists cimport Arena, List, push

cdef enum:
    LANES = 16  # copies in a block
    FEWEST_COPIES = 4  # that fill a block well enough; fewer run one by one
    WORTH_SHARING = 100_000  # operations, which take longer than waking a thread
    PIECES_A_THREAD = 4

# What is listed for each block. Its programs' starts follow.
cdef enum:
    OFFSET, COPIES, WIDTH, PROGRAM, FIELDS = PROGRAM + STAGES + 1


cdef void run_one(const int* at, const int* end, double* slots, double* registers) noexcept nogil:
    cdef double a, b
    while at < end:
        a = (slots + at[2] if at[2] >= 0 else registers + ~at[2])[0]
        b = (slots + at[3] if at[3] >= 0 else registers + ~at[3])[0]
        (slots + at[1] if at[1] >= 0 else registers + ~at[1])[0] = o.value_of(at[0], a, b)
        at += 4


cdef inline double* lanes_at(int location, double* slots, double* registers) noexcept nogil:
    if location >= 0:
        return slots + <Py_ssize_t>location * LANES
    return registers + <Py_ssize_t>~location * LANES


cdef inline void in_all_lanes(int op, double* out, const double* a, const double* b) noexcept nogil:
    """For a constant `op`. `out` may be a or b, so the compiler makes vector code only if all lanes
    are read before any is written."""
    cdef double result[LANES]
    cdef int lane
    for lane in range(LANES):
        if op == o.INVERSE:
            result[lane] = 1 / a[lane]
        elif op == o.SQRT:
            result[lane] = sqrt(a[lane])
        elif op == o.WHEN:
            result[lane] = b[lane] if a[lane] != 0 else 0
        else:
            result[lane] = o.value_of(op, a[lane], b[lane])
    for lane in range(LANES):
        out[lane] = result[lane]


cdef void run_block(const int* at, const int* end, double* slots, double* registers,
                    int copies) noexcept nogil:
    cdef int op, lane
    cdef double* out
    cdef const double* a
    cdef const double* b
    while at < end:
        op, out = at[0], lanes_at(at[1], slots, registers)
        a, b = lanes_at(at[2], slots, registers), lanes_at(at[3], slots, registers)
        if op == o.MUL:
            in_all_lanes(o.MUL, out, a, b)
        elif op == o.ADD:
            in_all_lanes(o.ADD, out, a, b)
        elif op == o.SUB:
            in_all_lanes(o.SUB, out, a, b)
        elif op == o.DIV:
            in_all_lanes(o.DIV, out, a, b)
        elif op == o.NEG:
            in_all_lanes(o.NEG, out, a, b)
        elif op == o.TWICE:
            in_all_lanes(o.TWICE, out, a, b)
        elif op == o.SQUARE:
            in_all_lanes(o.SQUARE, out, a, b)
        elif op == o.INVERSE:
            in_all_lanes(o.INVERSE, out, a, b)
        elif op == o.SQRT:
            in_all_lanes(o.SQRT, out, a, b)
        elif op == o.WHEN:
            in_all_lanes(o.WHEN, out, a, b)
        elif op == o.SIN:
            for lane in range(copies):
                out[lane] = sin(a[lane])
        elif op == o.COS:
            for lane in range(copies):
                out[lane] = cos(a[lane])
        elif op == o.EXP:
            for lane in range(copies):
                out[lane] = exp(a[lane])
        else:
            for lane in range(copies):
                out[lane] = o.rarer_value(op, a[lane], b[lane])
        at += 4


cdef void run_piece(void* work, int piece, int thread) noexcept nogil:
    cdef Py_ssize_t count = (<Blocks>work).blocks.size // FIELDS, pieces = (<Blocks>work).pieces
    (<Blocks>work).run_blocks(count * piece // pieces, count * (piece + 1) // pieces, thread)


cdef inline int check_room(Py_ssize_t size, Py_ssize_t most_slots) except -1:
    if size > min(most_slots, INT_MAX):
        raise MemoryError(f"the model's derivatives need over {most_slots:,} numbers")
    return 0


@cython.final
cdef class Blocks:
    """Lays the kinds' slots out in one `store`, whose first entry is 1. Blocks share nothing, so
    their results do not depend on the threads. `work` counts each stage's operations.

    The slots begin at `first`, and the entries before that are the caller's.
    """

    def __init__(self, list kinds, List instructions, Py_ssize_t first, Py_ssize_t most_slots,
                 Arena arena):
        cdef Kind kind
        cdef Py_ssize_t size = first, registers = 1
        cdef int copy, stage, length
        self.instructions, self.blocks = instructions, List()
        check_room(size, most_slots)
        for kind in kinds:
            kind.lanes, kind.offset = LANES if kind.copies >= FEWEST_COPIES else 1, size
            registers = max(registers, <Py_ssize_t>kind.registers * kind.lanes)
            for copy in range((kind.copies + kind.lanes - 1) // kind.lanes):
                push(self.blocks, size)
                push(self.blocks, min(kind.copies - copy * kind.lanes, kind.lanes))
                push(self.blocks, kind.lanes)
                for stage in range(STAGES + 1):
                    push(self.blocks, kind.program[stage])
                size += <Py_ssize_t>kind.slots * kind.lanes
                check_room(size, most_slots)
            for stage in range(STAGES):
                length = (kind.program[stage + 1] - kind.program[stage]) // 4
                self.work[stage] += <Py_ssize_t>length * kind.copies
        self.store = arena.doubles(size)
        self.store[0] = 1
        shared = max([self.work[stage] for stage in range(STAGES)]) >= 2 * WORTH_SHARING
        self.registers = arena.doubles((MOST_THREADS if shared else 1) * registers)
        self.room = registers

    cdef void run(self, int stage) noexcept nogil:
        cdef int threads = 1
        if self.work[stage] >= 2 * WORTH_SHARING:
            threads = min(available(), self.work[stage] // WORTH_SHARING)
        self.stage, self.pieces = stage, 1 if threads == 1 else PIECES_A_THREAD * threads
        share_out(run_piece, <void*>self, self.pieces, threads)

    cdef void run_blocks(self, Py_ssize_t begin, Py_ssize_t end, int thread) noexcept nogil:
        cdef const int* block
        cdef const int* first
        cdef const int* last
        cdef double* registers = &self.registers[thread * self.room]
        cdef Py_ssize_t i
        for i in range(begin, end):
            block = &self.blocks.at[FIELDS * i]
            first = &self.instructions.at[0] + block[PROGRAM + self.stage]
            last = &self.instructions.at[0] + block[PROGRAM + self.stage + 1]
            if block[WIDTH] == 1:
                run_one(first, last, &self.store[block[OFFSET]], registers)
            else:
                run_block(first, last, &self.store[block[OFFSET]], registers, block[COPIES])

    cdef void run_carefully(self, int stage) noexcept nogil:
        """Run a stage again, one number at a time, with `careful_value`."""
        cdef const int* block
        cdef const int* at
        cdef double* slots
        cdef double* registers = &self.registers[0]
        cdef Py_ssize_t i, k, width
        cdef int lane
        cdef double a, b
        for i in range(self.blocks.size // FIELDS):
            block = &self.blocks.at[FIELDS * i]
            for lane in range(block[COPIES]):
                slots, width = &self.store[block[OFFSET] + lane], block[WIDTH]
                for k in range(block[PROGRAM + stage], block[PROGRAM + stage + 1], 4):
                    at = &self.instructions.at[k]
                    a = (slots + width * at[2] if at[2] >= 0 else registers + ~at[2])[0]
                    b = (slots + width * at[3] if at[3] >= 0 else registers + ~at[3])[0]
                    (slots + width * at[1] if at[1] >= 0 else registers + ~at[1])[0] = (
                        o.careful_value(at[0], a, b))
