"""O3D's problem in three variables: minimise model(a) - sum log(1 + a'W[:, k])."""

from libc.math cimport fabs, log, sqrt

from ..arrays cimport larger, smaller
from ..loops cimport loops

cdef double DIAGONAL = 1e-13  # a scaled entry that is rounding
cdef double ZERO_EIGENVALUE = 1e-12  # and such an eigenvalue
cdef double WELL_DEFINITE = 1e-6  # a scaled determinant that Cramer's rule can divide by
cdef double KEPT = 0.1  # the least share of the affine direction that one Newton step leaves


cdef double longest_step(Moves moves, const double* a) noexcept nogil:
    """The largest t with 1 + t a'W >= 0."""
    return -1 / smaller(loops.lowest_move(moves, a), -1e-30)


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
    return (model.weight * log(value) if model.weight else value) + loops.barrier(moves, a)


cdef void derivatives(Model* model, Moves moves, const double* a, double* gradient,
                      double[3][3] hessian, double* unit) noexcept nogil:
    cdef double factor = model.weight / polynomial(model, a) if model.weight else 1
    cdef double[9] s
    cdef int i, j
    loops.barrier_sums(moves, a, s)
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
    """Invert with every eigenvalue replaced by its size. Jacobi rotations find them, if need be."""
    cdef double[3][3] vectors
    cdef double ratio, t, c, s, u, v
    cdef int i, j, k, sweep
    for i in range(3):
        for j in range(3):
            matrix[i][j] *= unit[i] * unit[j]
            vectors[i][j] = unit[i] * (i == j)
    for i in range(3):  # the cofactors
        for j in range(3):
            inverse[i][j] = (matrix[(i + 1) % 3][(j + 1) % 3] * matrix[(i + 2) % 3][(j + 2) % 3]
                             - matrix[(i + 1) % 3][(j + 2) % 3] * matrix[(i + 2) % 3][(j + 1) % 3])
    t = matrix[0][0] * inverse[0][0] + matrix[0][1] * inverse[0][1] + matrix[0][2] * inverse[0][2]
    if matrix[0][0] > 0 and inverse[2][2] > 0 and t > WELL_DEFINITE:
        for i in range(3):
            for j in range(3):
                inverse[i][j] *= unit[i] * unit[j] / t
        return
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
                                  / larger(fabs(matrix[k][k]), ZERO_EIGENVALUE))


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
        length = smaller(1, to_boundary() * loops.boundary(moves, a, d, 2))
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
