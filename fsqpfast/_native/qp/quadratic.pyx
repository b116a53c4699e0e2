"""A quadratic program's solvers behind one object: checks shapes, scales, releases the GIL."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter
from libc.math cimport INFINITY
from libc.string cimport memcpy, memmove, memset

from .active_set cimport dual_start, dual_step, exchange_all, set_anchor, tidy_sides
from ..arrays cimport Csr, checked_pattern, copy_into, expect, largest
from ..views cimport bytes_of, copy_of, entries_of, exactly, if_given, vector, whole
from .barrier cimport is_equality
from ..linalg.factor cimport Factor
from ..graph.adjacency cimport EliminationTree, Graph, kkt_graph
from ..linalg.kkt cimport KktSystem
from .least_squares cimport KktLeastSquares
from .o3d cimport O3D, Settings
from ..graph.ordering cimport analyse
from ..linalg.program cimport Outcome, Program
from .solution cimport Solution
from .thresholds cimport ACCURATE, BARRIER_PIVOT, BINDING_PIVOT
from .updated_cholesky cimport UpdatedLeastSquares

import numpy as np

from ..linalg.dense import DenseFactor
from ..linalg.factor import ExternalFactor
from ..linalg.ldl import SimplicialLdl
from ..linalg.supernodal import SupernodalLdl

cdef int LARGE = 1000  # variables and rows, from which a refinement is worth saving
cdef double SUPERNODAL = 300  # flops a node, from which dense blocks pay
cdef double MOST_SIMPLICIAL = 2e9  # entries of a factor, which 32-bit indices must reach
# A round that keeps this share of the changes is a setback, and a worse one if they are many.
cdef double SLOW_DECAY = 0.7, MANY_CHANGES = 20, MOST_SETBACKS = 6


@cython.final
cdef class QuadraticKernel:
    """The program of `program.pyx`, in the caller's units.

    Q's pattern is symmetric. The last `rank` rows of the border are full, and hold U.
    A solve starts from `multipliers` and `sides`, and overwrites them and `values`.
    `helper` is the factor itself for the back end "cholmod", and else a partitioner or None.
    """

    def __init__(self, q_start, q_column, border_start, border_column, int rank=0,
                 bint factored=False, str backend="ldl", helper=None):
        cdef int n = len(q_start) - 1
        cdef Csr Q = checked_pattern("Q", n, q_start, q_column, True)
        cdef Csr border = checked_pattern("A", n, border_start, border_column, True)
        if factored:
            expect("the pattern of a factored Q", Q.entries, <Py_ssize_t>n * n)
        if not 0 <= rank <= border.rows:
            raise ValueError(f"rank must lie between 0 and {border.rows}")
        expect("U", border.entries - border.start[border.rows - rank], <Py_ssize_t>rank * n)
        self.program = Program(Q, border, rank, factored)
        self.backend, self.helper, self.deadline = backend, helper, INFINITY
        self.values, self.multipliers = [vector(self.program.size, True) for _ in range(2)]
        self.v, self.y = whole(self.values), whole(self.multipliers)
        self.program.side = self.sides = np.zeros(self.program.size, np.int8)
        if factored:
            self.system = UpdatedLeastSquares(self.program)
        else:
            self.system = KktLeastSquares(self.program, self._kkt())

    cdef KktSystem _kkt(self):
        cdef double started = perf_counter()
        if self.kkt is None:
            self.kkt = KktSystem(self.program, self._factor())
            self.program.counters.analysis_seconds += perf_counter() - started
        return self.kkt

    cdef O3D _o3d(self):
        if self.o3d is None:
            self.o3d = O3D(self.program, self._kkt())
        return self.o3d

    cdef Factor _factor(self):
        cdef Csr Q = self.program.Q, border = self.program.border
        if self.backend == "dense":
            return DenseFactor(Q, border, self.program.rank, self.program.pool)
        if self.backend == "cholmod":
            return ExternalFactor(Q, border, self.helper)
        cdef Graph graph = kkt_graph(Q, border)
        cdef EliminationTree tree = analyse(graph, self.program.n, self.program.m, self.helper)
        simplicial = tree.flops < SUPERNODAL * graph.size and tree.entries < MOST_SIMPLICIAL
        if self.backend == "ldl":
            self.backend = "simplicial" if simplicial else "supernodal"
        return (SimplicialLdl if self.backend == "simplicial" else SupernodalLdl)(
            Q, border, graph, tree)

    @property
    def counters(self):
        return self.program.counters

    @property
    def factorizations(self):
        return self.program.counters.factorizations

    def reset_counters(self):
        memset(&self.program.counters, 0, sizeof(self.program.counters))

    @property
    def factor_flops(self):
        return self._kkt().backend.flops

    @property
    def error(self):
        """The relative error of the last interior-point solve."""
        return self.o3d.error if self.o3d is not None else INFINITY

    def set_matrices(self, hessian_, jacobian_, units=None, gradient=None, int passes=10,
                     const double[:, ::1] low_rank=None, const double[::1] signs=None):
        """`hessian` holds Q's values, or R by rows. The other arguments steer the scaling;
        negative `passes` keep the last one."""
        cdef int n = self.program.n, used = 0 if low_rank is None else low_rank.shape[0]
        if used:
            expect("U's rows", low_rank.shape[1], n)
            expect("signs", signs.shape[0], min(used, self.program.rank))
            expect("U", used, signs.shape[0])
        self.load(exactly("the Hessian", hessian_, self.program.Q.entries),
                  exactly("the Jacobian", jacobian_, self.program.A.entries),
                  &low_rank[0, 0] if used else NULL, &signs[0] if used else NULL, used)
        self.scale(entries_of("units", units, n),
                   self.v if units is None else exactly("gradient", gradient, n), passes)

    cdef void load(self, const double[::1] hessian, const double[::1] jacobian, const double* U,
                   const double* signs, int used) noexcept nogil:
        """Copy the matrices in. `scale` must follow."""
        cdef int k, entries = self.program.A.entries
        if self.program.factored:
            copy_into(self.program.root, hessian, self.program.Q.entries)
        else:
            copy_into(self.program.Q.value, hessian, self.program.Q.entries)
        copy_into(self.program.A.value, jacobian, entries)
        self.program.softness[:] = 0
        if self.program.rank:
            self.program.low_rank_sign[:] = 0
            self.program.border.value[entries:] = 0
        if used:
            memcpy(&self.program.border.value[entries], U,
                   <Py_ssize_t>used * self.program.n * sizeof(double))
        for k in range(used):
            self.program.low_rank_sign[k] = signs[k]

    cdef void scale(self, const double* units, const double[::1] gradient,
                    int passes) noexcept nogil:
        cdef int i
        if passes < 0 and self.program.version and not self.program.factored:
            self.program.scale_as_before()
            return
        cdef double started = perf_counter()
        self.program.unit[:] = 1
        self.program.shift[:] = 0
        self.program.cost, self.program.Q_current = 1, not self.program.factored
        self.program.version += 1
        for i in range(self.program.n):
            self.program.natural[i] = self.program.scratch[i] = 1 if units == NULL else units[i]
        if units != NULL:
            self.program.normalise(gradient)
        if self.program.factored:
            self.program.scale_by_root()
        else:
            self.program.equilibrate(passes)
        self.program.counters.scaling_seconds += perf_counter() - started

    cpdef set_shift(self, shift_):
        """Add this diagonal to Q, in place of the last."""
        cdef Program program = self.program
        cdef int i
        cdef double value
        cdef bint changed = False
        cdef const double[::1] shift = exactly("shift", shift_, program.n)
        if program.factored:
            raise ValueError("a factored Hessian takes no shift")
        for i in range(program.n):
            value = shift[i] * program.cost * program.unit[i] * program.unit[i]
            changed |= value != program.shift[i]
            program.shift[i] = value
        program.version += changed

    cpdef set_vectors(self, q_, lower_, upper_, slack_=None, price_=None):
        """A limit missed by less than its `slack` counts as met. Bounds are never elastic."""
        cdef Program program = self.program
        cdef int i
        cdef double inverse
        cdef const double[::1] q = exactly("q", q_, program.n)
        cdef const double[::1] lower = exactly("lower", lower_, program.size)
        cdef const double[::1] upper = exactly("upper", upper_, program.size)
        cdef const double[::1] slack = if_given("slack", slack_, program.size)
        cdef const double[::1] price = if_given("price", price_, program.size)
        for i in range(program.n):
            program.q[i] = program.cost * program.unit[i] * q[i]
        for i in range(program.size):
            inverse = 1 / program.unit[i]
            program.lower[i], program.upper[i] = lower[i] * inverse, upper[i] * inverse
            program.slack[i] = 0 if slack_ is None else slack[i] * inverse
        program.price[:], program.limits_from = INFINITY, None
        if price_ is not None:
            for i in range(program.n, program.size):
                program.price[i] = program.cost * program.unit[i] * price[i]

    def set_softness(self, softness_):
        """For the least squares, until the next matrices."""
        cdef Program program = self.program
        cdef const double[::1] softness = exactly("softness", softness_, program.size)
        cdef int i
        for i in range(program.n, program.size):
            program.softness[i] = softness[i] / (program.cost * program.unit[i] * program.unit[i])
        program.version += 1

    cpdef start_from(self, multipliers, sides):
        """`multipliers` may be one number for all."""
        cdef int size = self.program.size
        memmove(&self.program.side[0], bytes_of("sides", sides, size), size)
        if isinstance(multipliers, float):
            self.y[:] = <double>multipliers
        else:
            copy_into(self.y, exactly("multipliers", multipliers, size), size)

    cpdef Solution solution(self, int outcome):
        """With copies of `values`, `multipliers` and `sides`."""
        return Solution(
            outcome, copy_of(self.values), copy_of(self.multipliers), copy_of(self.sides))

    cdef void _read_start(self) noexcept:
        cdef int i
        for i in range(self.program.size):
            self.program.y[i] = self.y[i] * self.program.cost * self.program.unit[i]
        tidy_sides(self.program)
        set_anchor(self.system)

    cdef int _write_solution(self, int outcome) noexcept:
        cdef int i
        cdef double unit
        for i in range(self.program.size):
            unit = self.program.unit[i]
            self.v[i] = self.program.v[i] * unit
            self.y[i] = self.program.y[i] / (self.program.cost * unit)
        return outcome

    cdef int _checked(self, int outcome) except -1:
        """Between iterations: let Ctrl-C through, and watch the clock."""
        PyErr_CheckSignals()
        if outcome == Outcome.RUNNING and perf_counter() > self.deadline:
            return Outcome.LIMIT
        return outcome

    def barrier_system(self):
        """O3D's Newton systems, which the interior-point method poses on the same analysis."""
        return self._o3d().state

    def is_convex(self):
        """Whether H is positive definite where the hard equalities hold."""
        cdef KktSystem kkt = self._kkt()
        cdef int i
        cdef bint held
        for i in range(self.program.size):
            held = is_equality(self.program, i)
            kkt.diagonal[i] = 0 if held == (i >= self.program.n) else INFINITY
        with nogil:
            kkt.factor(BINDING_PIVOT, 0)
        return kkt.excess >= 0

    def factor_with(self, const double[::1] diagonal):
        """Factor [H A'; A 0] plus this diagonal, in which infinity masks a node. Returns whether
        the inertia is right."""
        cdef bint right
        expect("diagonal", diagonal.shape[0], self.program.size)
        self._kkt()
        with nogil:
            right = self.factor(diagonal)
        return right

    def solve_factored(self, rhs):
        """Solve with the matrix of `factor_with`."""
        result = copy_of(rhs)
        cdef double[::1] out = exactly("rhs", result, self.program.size)
        self._kkt()
        with nogil:
            self.solve(out)
        return result

    cdef int factor(self, const double[::1] diagonal) except -1 nogil:
        cdef int i
        cdef double weight
        for i in range(self.program.size):
            weight = self.program.cost * self.program.unit[i] * self.program.unit[i]
            self.kkt.diagonal[i] = (
                diagonal[i] * weight if i < self.program.n else diagonal[i] / weight)
        return self.kkt.factor(BARRIER_PIVOT, 0)

    cdef int solve(self, double[::1] rhs) except -1 nogil:
        """Overwrite a right-hand side with its solution."""
        cdef int n = self.program.n, i
        cdef double unit, cost = self.program.cost
        for i in range(self.program.size):
            unit = self.program.unit[i]
            self.kkt.rhs[i] = rhs[i] * cost * unit if i < n else rhs[i] / unit
        self.kkt.solve(ACCURATE, 3)
        for i in range(self.program.size):
            unit = self.program.unit[i]
            rhs[i] = self.kkt.solution[i] * (unit if i < n else 1 / (cost * unit))
        return 0

    cpdef int least_squares(self, int joins=0) except -1:
        """Solve with the binding sides as equalities. Violated sides join, up to `joins` times."""
        cdef int outcome
        cdef double started = perf_counter()
        self._read_start()
        if joins:
            outcome = self._exchange_in_rounds(joins + 1, INFINITY)
        else:
            with nogil:
                outcome = self.system.solve()
        self.program.counters.least_squares_seconds += perf_counter() - started
        return self._write_solution(outcome)

    cpdef int active_set(self, int rounds, double dual_tolerance=1e-9) except -1:
        """Change the binding set until it solves the QP, for up to `rounds` factorisations.

        A factored program changes one row at a time, by updates, and needs no such limit.
        """
        cdef double started = perf_counter()
        self._read_start()
        if self.program.factored:
            outcome = self._exchange_singly()
        else:
            outcome = self._exchange_in_rounds(rounds, dual_tolerance)
        self.program.counters.least_squares_seconds += perf_counter() - started
        return self._write_solution(outcome)

    cdef int _exchange_singly(self) except -1:
        cdef UpdatedLeastSquares system = self.system
        cdef int outcome, i, steps = 0
        for i in range(self.program.size):
            if self.program.price[i] < INFINITY:
                return Outcome.LIMIT  # elastic rows are left to the interior-point method
        with nogil:
            outcome = dual_start(system)
        while self._checked(outcome) == Outcome.RUNNING and steps < 20 + 10 * self.program.n:
            with nogil:
                outcome = dual_step(system)
            steps += 1
        return Outcome.LIMIT if outcome == Outcome.RUNNING else outcome

    cdef int _exchange_in_rounds(self, int rounds, double dual_tolerance) except -1:
        cdef int outcome, changes = 0, fewest = self.program.size + 1, setbacks = 0
        for _ in range(rounds):
            with nogil:
                outcome = self.system.solve(self.program.size > LARGE)
                if outcome != Outcome.NONCONVEX:
                    changes = exchange_all(self.program, dual_tolerance)
            first = fewest > self.program.size
            if first and outcome in (Outcome.SOLVED, Outcome.RUNNING):
                self.last_length = largest(&self.program.v[0], self.program.n)
            if outcome == Outcome.NONCONVEX or changes == 0:
                return outcome
            # Give up unless the changes die out quickly.
            setbacks += (changes > SLOW_DECAY * fewest) * (3 if changes > MANY_CHANGES else 2)
            fewest = min(fewest, changes)
            if setbacks >= MOST_SETBACKS or self._checked(Outcome.RUNNING) != Outcome.RUNNING:
                break
        return Outcome.LIMIT

    def interior_point(self, double tolerance, int most_iterations=200, bint warm=False,
                       bint absolute=False, bint convex=False, double reach=1e9,
                       double radius=INFINITY, int least_iterations=0):
        """Run O3D; a warm solve starts from `values` too. See `Settings` in o3d.pxd."""
        cdef Settings settings = Settings(tolerance, radius, self.last_length, reach,
                                          least_iterations, most_iterations, absolute, convex)
        cdef int outcome, i
        self._o3d()
        cdef double started = perf_counter()
        self.o3d.state.reserve()
        self._read_start()
        for i in range(self.program.n):
            self.program.v[i] = self.v[i] / self.program.unit[i]
        with nogil:
            outcome = self.o3d.start(settings, warm)
        outcome = self._drive(outcome)
        self.program.counters.interior_seconds += perf_counter() - started
        return self._write_solution(outcome)

    def resume(self, double tolerance):
        """Carry the last interior-point solve on to a tighter tolerance."""
        if self.o3d is None:
            raise ValueError("there is no interior-point solve to resume")
        cdef double started = perf_counter()
        self.o3d.settings.tolerance = tolerance
        self.program.v[:] = self.o3d.best_v
        self.program.y[:] = self.o3d.best_y
        outcome = self._drive(Outcome.RUNNING)
        self.program.counters.interior_seconds += perf_counter() - started
        return self._write_solution(outcome)

    cdef int _drive(self, int outcome) except -1:
        while outcome == Outcome.RUNNING:
            with nogil:
                outcome = self.o3d.iterate()
            outcome = self._checked(outcome)
        self.o3d.finish(outcome)
        return outcome
