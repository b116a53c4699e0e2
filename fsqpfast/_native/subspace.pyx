"""O3D's problem in three variables: minimise model(a) - sum log(1 + a'W[:, k])."""

from libc.math cimport INFINITY, fabs, frexp, log, sqrt

from .arrays cimport larger, smaller

cdef double LOG_2 = 0.6931471805599453


cdef double longest_step(Moves moves, const double* a) noexcept nogil:
    """The largest t with 1 + t a'W >= 0."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], low = -1e-30, other = -1e-30
    cdef Py_ssize_t k, j, half = moves.count // 2
    for k in range(half):  # two chains, so that one need not wait for the other
        j = k + half
        low = smaller(low, a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k])
        other = smaller(other, a0 * moves.first[j] + a1 * moves.second[j] + a2 * moves.third[j])
    if moves.count % 2:
        k = moves.count - 1
        low = smaller(low, a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k])
    return -1 / smaller(low, other)


cdef double barrier(Moves moves, const double* a) noexcept nogil:
    """-sum log(1 + a'W) as one logarithm of a product whose exponent is kept apart."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], product = 1
    cdef Py_ssize_t k, exponent = 0
    cdef int part
    for k in range(moves.count):
        product *= 1 + a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k]
        if not 1e-200 < product < 1e200:
            if not product > 0:
                return INFINITY
            product = frexp(product, &part)
            exponent += part
    return -(log(product) + exponent * LOG_2)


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
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], r, r0, r1, r2
    cdef double g0 = 0, g1 = 0, g2 = 0, h00 = 0, h01 = 0, h02 = 0, h11 = 0, h12 = 0, h22 = 0
    cdef double factor = model.weight / polynomial(model, a) if model.weight else 1
    cdef Py_ssize_t k
    cdef int i, j
    for k in range(moves.count):
        r = 1 / (1 + a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k])
        r0, r1, r2 = r * moves.first[k], r * moves.second[k], r * moves.third[k]
        g0, g1, g2 = g0 + r0, g1 + r1, g2 + r2
        h00, h01, h02 = h00 + r0 * r0, h01 + r0 * r1, h02 + r0 * r2
        h11, h12, h22 = h11 + r1 * r1, h12 + r1 * r2, h22 + r2 * r2
    gradient[0], gradient[1], gradient[2] = -g0, -g1, -g2
    hessian[0][0], hessian[0][1], hessian[0][2] = h00, h01, h02
    hessian[1][0], hessian[1][1], hessian[1][2] = h01, h11, h12
    hessian[2][0], hessian[2][1], hessian[2][2] = h02, h12, h22
    for i in range(3):
        unit[i] = 1 / sqrt(fabs(factor * model.quadratic[i][i]) + hessian[i][i] + 1e-300)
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
        if fabs(matrix[i][j]) < 1e-15:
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
                inverse[i][j] += vectors[i][k] * vectors[j][k] / larger(fabs(matrix[k][k]), 1e-12)


cdef double room_along(Moves moves, const double* a, const double* d) noexcept nogil:
    """The largest t with 1 + (a + t d)'W >= 0."""
    cdef double a0 = a[0], a1 = a[1], a2 = a[2], d0 = d[0], d1 = d[1], d2 = d[2]
    cdef double room = 1e30, here, rate
    cdef Py_ssize_t k
    for k in range(moves.count):
        here = 1 + a0 * moves.first[k] + a1 * moves.second[k] + a2 * moves.third[k]
        rate = d0 * moves.first[k] + d1 * moves.second[k] + d2 * moves.third[k]
        if here + room * rate < 0:
            room = -here / rate
    return room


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
            wanted = larger(0.1 * a[0], smaller(a[0] + d[0], 1)) - a[0] - d[0]
            for i in range(3):
                d[i] += inverse[0][i] * wanted / inverse[0][0]
        length = smaller(1, 0.9 * room_along(moves, a, d))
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
