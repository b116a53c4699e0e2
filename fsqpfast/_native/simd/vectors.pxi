# Passes over whole vectors, and over O3D's three directions W.

from libc.math cimport fabs, log

from .types cimport Moves

cdef enum:
    RUN = 1024  # terms; longer sums go by halves, or their error would grow with their length
    FACTORS = 32  # of a product, which cannot overflow


cdef double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    if size > RUN:
        return dot(a, b, size // 2) + dot(a + size // 2, b + size // 2, size - size // 2)
    cdef Vector even = splat(0), odd = splat(0)
    cdef Py_ssize_t i = 0
    while i + 2 * LANES <= size:
        even += at(a + i)[0] * at(b + i)[0]
        odd += at(a + i)[1] * at(b + i)[1]
        i += 2 * LANES
    cdef double total = lane_sum(even + odd)
    for i in range(i, size):
        total += a[i] * b[i]
    return total


cdef void add_scaled(double* out, double weight, const double* a, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += weight * a[i]


cdef void rotate(double* a, double* b, Py_ssize_t size, double c, double s) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        a[i], b[i] = c * a[i] + s * b[i], c * b[i] - s * a[i]


cdef inline double lane_least(Vector v, double least) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        least = min(least, (<double*>&v)[lane])
    return least


cdef double lowest(const double* a, Py_ssize_t size, double least) noexcept nogil:
    """The least entry, or `least` if that is less."""
    cdef Vector even = splat(least), odd = even
    cdef Py_ssize_t i = 0
    while i + 2 * LANES <= size:
        even, odd = lesser(at(a + i)[0], even), lesser(at(a + i)[1], odd)
        i += 2 * LANES
    for i in range(i, size):
        least = min(least, a[i])
    return lane_least(lesser(even, odd), least)


cdef double largest(const double* a, Py_ssize_t size) noexcept nogil:
    """The largest size of an entry."""
    cdef Vector below = splat(0), above = below
    cdef double least = 0
    cdef Py_ssize_t i = 0
    while i + LANES <= size:
        below, above = lesser(at(a + i)[0], below), lesser(-at(a + i)[0], above)
        i += LANES
    for i in range(i, size):
        least = min(least, a[i], -a[i])
    return 0 - lane_least(lesser(below, above), least)


cdef double row_sizes(const double* a, const double* unit, const double* x, Py_ssize_t size,
                      double* total) noexcept nogil:
    """Returns the largest |a unit|, and adds the sum of |a x| to `total`."""
    cdef Vector low = splat(0), sums = splat(0), term
    cdef double least = 0
    cdef Py_ssize_t i = 0
    while i + LANES <= size:
        term = at(a + i)[0] * at(unit + i)[0]
        low = lesser(lesser(term, -term), low)
        term = at(a + i)[0] * at(x + i)[0]
        sums -= lesser(term, -term)
        i += LANES
    for i in range(i, size):
        least = min(least, -fabs(a[i] * unit[i]))
        total[0] += fabs(a[i] * x[i])
    total[0] += lane_sum(sums)
    return 0 - lane_least(low, least)


cdef inline double move(Moves W, Py_ssize_t k, const double* a) noexcept nogil:
    return a[0] * W.first[k] + a[1] * W.second[k] + a[2] * W.third[k]


cdef inline Vector moves(Moves W, Py_ssize_t k, const double* a) noexcept nogil:
    return a[0] * at(W.first + k)[0] + a[1] * at(W.second + k)[0] + a[2] * at(W.third + k)[0]


cdef void combine(double* x, Moves W, const double* a, bint relative) noexcept nogil:
    """x += a'W, or x *= 1 + a'W."""
    cdef double[3] own = [a[0], a[1], a[2]]
    cdef Py_ssize_t k
    for k in range(W.count):
        x[k] = x[k] * (1 + move(W, k, own)) if relative else x[k] + move(W, k, own)


cdef double lowest_move(Moves W, const double* a) noexcept nogil:
    """The least entry of a'W, or 0 if that is less."""
    cdef Vector low = splat(0)
    cdef double least = 0
    cdef Py_ssize_t k = 0
    while k + LANES <= W.count:
        low = lesser(moves(W, k, a), low)
        k += LANES
    for k in range(k, W.count):
        least = min(least, move(W, k, a))
    return lane_least(low, least)


cdef double boundary(Moves W, const double* a, const double* d, double t) noexcept nogil:
    """The longest step up to t with 1 + (a + t d)'W >= 0, where 1 + a'W > 0."""
    cdef Vector low = splat(-1 / t)
    cdef double least = -1 / t
    cdef Py_ssize_t k = 0
    while k + LANES <= W.count:
        low = lesser(moves(W, k, d) / (1 + moves(W, k, a)), low)
        k += LANES
    for k in range(k, W.count):
        least = min(least, move(W, k, d) / (1 + move(W, k, a)))
    return -1 / lane_least(low, least)


cdef double barrier(Moves W, const double* a) noexcept nogil:
    """-sum log(1 + a'W), by one logarithm for each long product. Every 1 + a'W is positive."""
    cdef Vector product
    cdef double total = 0
    cdef Py_ssize_t k = 0, lane
    while k + LANES <= W.count:
        product = splat(1)
        for _ in range(min(FACTORS, (W.count - k) // LANES)):
            product *= 1 + moves(W, k, a)
            k += LANES
        for lane in range(LANES):
            total -= log(max(min((<double*>&product)[lane], 1e300), 1e-300))
    for k in range(k, W.count):
        total -= log(1 + move(W, k, a))
    return total


cdef inline void add_terms(Vector* sums, Moves W, Py_ssize_t k, const double* a) noexcept nogil:
    cdef Vector r = splat(1) / (1 + moves(W, k, a))
    cdef Vector r0 = r * at(W.first + k)[0], r1 = r * at(W.second + k)[0]
    cdef Vector r2 = r * at(W.third + k)[0]
    sums[0], sums[1], sums[2] = sums[0] + r0, sums[1] + r1, sums[2] + r2
    sums[3], sums[4], sums[5] = sums[3] + r0 * r0, sums[4] + r0 * r1, sums[5] + r0 * r2
    sums[6], sums[7], sums[8] = sums[6] + r1 * r1, sums[7] + r1 * r2, sums[8] + r2 * r2


cdef void barrier_sums(Moves W, const double* a, double* out) noexcept nogil:
    """With r = W / (1 + a'W): the 3 sums of r, then the upper triangle of the sum of r r'."""
    cdef Vector[9] sums
    cdef double[3][LANES] rest
    cdef double[3] own = [a[0], a[1], a[2]]
    cdef Py_ssize_t k = 0, i
    for i in range(9):
        sums[i] = splat(0)
    while k + LANES <= W.count:
        add_terms(sums, W, k, own)
        k += LANES
    for i in range(LANES):
        rest[0][i] = rest[1][i] = rest[2][i] = 0
    for i in range(W.count - k):
        rest[0][i], rest[1][i], rest[2][i] = W.first[k + i], W.second[k + i], W.third[k + i]
    add_terms(sums, Moves(&rest[0][0], &rest[1][0], &rest[2][0], LANES), 0, own)
    for i in range(9):
        out[i] = lane_sum(sums[i])
