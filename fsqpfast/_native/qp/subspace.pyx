"""O3D's problem in three variables: minimise model(a) - sum log(1 + a'W[:, k])."""

from libc.math cimport fabs, log, sqrt
from libc.string cimport memset

from ..arrays cimport larger, smaller

cdef double DIAGONAL = 1e-13, SINGULAR = 1e-12  # a scaled entry, and eigenvalue, that is rounding
cdef double KEPT = 0.1  # the least share of the affine direction that one Newton step leaves

# The passes over W take four entries at a time into separate sums, which compilers vectorise.
cdef enum:
    LANES = 4


cdef inline double move(Moves moves, Py_ssize_t k, double a0, double a1, double a2) noexcept nogil:
    return a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k]


cdef double longest_step(Moves moves, const double* a) noexcept nogil:
    """The largest t with 1 + t a'W >= 0."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2]
    cdef double[LANES] low = [-1e-30, -1e-30, -1e-30, -1e-30]
    cdef Py_ssize_t k, lane, whole = moves.count - moves.count % LANES
    for k in range(0, whole, 4):
        for lane in range(LANES):
            low[lane] = smaller(low[lane], move(moves, k + lane, a0, a1, a2))
    for k in range(whole, moves.count):
        low[0] = smaller(low[0], move(moves, k, a0, a1, a2))
    return -1 / smaller(smaller(low[0], low[1]), smaller(low[2], low[3]))


cdef double barrier(Moves moves, const double* a) noexcept nogil:
    """-sum log(1 + a'W), by one logarithm for each long product. Every 1 + a'W is positive."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], total = 0
    cdef double[LANES] product
    cdef Py_ssize_t first, k, lane, whole = moves.count - moves.count % LANES
    for first in range(0, whole, 128):  # 32 factors cannot overflow
        product = [1, 1, 1, 1]
        for k in range(first, min(first + 128, whole), 4):
            for lane in range(LANES):
                product[lane] *= 1 + move(moves, k + lane, a0, a1, a2)
        for lane in range(LANES):
            total -= log(larger(smaller(product[lane], 1e300), 1e-300))
    for k in range(whole, moves.count):
        total -= log(1 + move(moves, k, a0, a1, a2))
    return total


cdef inline void add_terms(double[9][LANES] sums, Py_ssize_t lane, Moves moves, Py_ssize_t k,
                           double a0, double a1, double a2) noexcept nogil:
    cdef double r = 1 / (1 + move(moves, k, a0, a1, a2))
    cdef double r0 = r * moves.first[k], r1 = r * moves.second[k], r2 = r * moves.third[k]
    sums[0][lane] += r0
    sums[1][lane] += r1
    sums[2][lane] += r2
    sums[3][lane] += r0 * r0
    sums[4][lane] += r0 * r1
    sums[5][lane] += r0 * r2
    sums[6][lane] += r1 * r1
    sums[7][lane] += r1 * r2
    sums[8][lane] += r2 * r2


cdef double polynomial(Model* model, const double* a) noexcept nogil:
    cdef double value = model.constant
    cdef int i, j
    for i in range(3):
        value += model.linear[i] * a[i]
        for j in range(3):
            value += 0.5 * a[i] * model.quadratic[i][j] * a[j]
    return larger(value, 1e-16) if model.weight else value


cdef double total(Model* model, Moves moves, const double* a) noexcept nogil:
    cdef double value = polynomial(model, a)
    return (model.weight * log(value) if model.weight else value) + barrier(moves, a)


cdef void derivatives(Model* model, Moves moves, const double* a, double* gradient,
                      double[3][3] hessian, double* unit) noexcept nogil:
    cdef double a0 = a[0], a1 = a[1], a2 = a[2]
    cdef double factor = model.weight / polynomial(model, a) if model.weight else 1
    cdef double[9][LANES] sums
    cdef double[9] s
    cdef Py_ssize_t k, lane, whole = moves.count - moves.count % LANES
    cdef int i, j
    memset(sums, 0, sizeof(sums))
    for k in range(0, whole, 4):
        for lane in range(LANES):
            add_terms(sums, lane, moves, k + lane, a0, a1, a2)
    for k in range(whole, moves.count):
        add_terms(sums, 0, moves, k, a0, a1, a2)
    for i in range(9):
        s[i] = sums[i][0] + sums[i][1] + sums[i][2] + sums[i][3]
    gradient[0], gradient[1], gradient[2] = -s[0], -s[1], -s[2]
    hessian[0][0], hessian[0][1], hessian[0][2] = s[3], s[4], s[5]
    hessian[1][0], hessian[1][1], hessian[1][2] = s[4], s[6], s[7]
    hessian[2][0], hessian[2][1], hessian[2][2] = s[5], s[7], s[8]
    for i in range(3):
        unit[i] = 1 / sqrt(fabs(factor * model.quadratic[i][i]) + hessian[i][i] + 1e-100)
        gradient[i] += factor * model.linear[i]
        for j in range(3):
            gradient[i] += factor * model.quadratic[i][j] * a[j]
            hessian[i][j] += factor * model.quadratic[i][j]


cdef void positive_inverse(double[3][3] matrix, const double* unit,
                           double[3][3] inverse) noexcept nogil:
    """Invert with every eigenvalue replaced by its size; Jacobi rotations find them."""
    cdef double[3][3] vectors
    cdef double ratio, t, c, s, u, v
    cdef int i, j, k, sweep
    for i in range(3):
        for j in range(3):
            matrix[i][j] *= unit[i] * unit[j]
            vectors[i][j] = unit[i] * (i == j)
    for sweep in range(18):
        i, j = sweep % 3, (sweep + 1) % 3
        if fabs(matrix[i][j]) < DIAGONAL:
            continue
        ratio = (matrix[j][j] - matrix[i][i]) / (2 * matrix[i][j])
        t = (1 if ratio >= 0 else -1) / (fabs(ratio) + sqrt(1 + ratio * ratio))
        c = 1 / sqrt(1 + t * t)
        s = t * c
        for k in range(3):
            u, v = matrix[k][i], matrix[k][j]
            matrix[k][i], matrix[k][j] = c * u - s * v, s * u + c * v
            u, v = vectors[k][i], vectors[k][j]
            vectors[k][i], vectors[k][j] = c * u - s * v, s * u + c * v
        for k in range(3):
            u, v = matrix[i][k], matrix[j][k]
            matrix[i][k], matrix[j][k] = c * u - s * v, s * u + c * v
    for i in range(3):
        for j in range(3):
            inverse[i][j] = 0
            for k in range(3):
                inverse[i][j] += (vectors[i][k] * vectors[j][k]
                                  / larger(fabs(matrix[k][k]), SINGULAR))


cdef double step_to_boundary(Moves moves, const double* a, const double* d) noexcept nogil:
    """The largest t with 1 + (a + t d)'W >= 0, or 2 if that is less."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], d0 = d[0], d1 = d[1], d2 = d[2], t = 2
    cdef double b0 = a0 + t * d0, b1 = a1 + t * d1, b2 = a2 + t * d2
    cdef Py_ssize_t k
    for k in range(moves.count):
        if move(moves, k, b0, b1, b2) < -1:
            t = smaller(t, -(1 + move(moves, k, a0, a1, a2)) / move(moves, k, d0, d1, d2))
            b0, b1, b2 = a0 + t * d0, a1 + t * d1, a2 + t * d2
    return t


cdef void minimise(Model* model, Moves moves, double* a, int steps, bint cap_first) noexcept nogil:
    """Damped Newton steps from a, each O(count). `cap_first` keeps 0 < a[0] <= 1."""
    cdef double[3] gradient, unit, d, trial
    cdef double[3][3] hessian, inverse
    cdef double value = total(model, moves, a), reached, length, wanted
    cdef int i, j
    for _ in range(steps):
        derivatives(model, moves, a, gradient, hessian, unit)
        positive_inverse(hessian, unit, inverse)
        for i in range(3):
            d[i] = 0
            for j in range(3):
                d[i] -= inverse[i][j] * gradient[j]
        if cap_first:
            wanted = larger(KEPT * a[0], smaller(a[0] + d[0], 1)) - a[0] - d[0]
            for i in range(3):
                d[i] += inverse[0][i] * wanted / inverse[0][0]
        length = smaller(1, to_boundary() * step_to_boundary(moves, a, d))
        for _ in range(10):
            for i in range(3):
                trial[i] = a[i] + length * d[i]
            reached = total(model, moves, trial)
            if reached < value:
                break
            length /= 2
        else:
            return
        value = reached
        for i in range(3):
            a[i] = trial[i]
