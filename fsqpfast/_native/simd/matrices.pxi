# Dense matrices times vectors. A matrix is `count` lines of `size` entries, `lead` apart. At the
# orders of quasi-Newton models, BLAS would spend much of its time on the call.

cdef void line_dots(const double* lines, Py_ssize_t lead, Py_ssize_t count, const double* x,
                    Py_ssize_t size, double* out) noexcept nogil:
    """out[k] = line k times x."""
    cdef Vector[4] sums
    cdef Py_ssize_t first = 0, k, i, end = size - size % LANES
    while first + 4 <= count and size <= RUN:
        for k in range(4):
            sums[k] = splat(0)
        for i in range(end // LANES):
            for k in range(4):
                sums[k] += at(lines + (first + k) * lead)[i] * at(x)[i]
        for k in range(4):
            out[first + k] = lane_sum(sums[k])
        for i in range(end, size):
            for k in range(4):
                out[first + k] += lines[(first + k) * lead + i] * x[i]
        first += 4
    for k in range(first, count):
        out[k] = dot(lines + k * lead, x, size)


cdef void add_lines(const double* lines, Py_ssize_t lead, Py_ssize_t count, const double* weight,
                    double sign, Py_ssize_t size, double* out) noexcept nogil:
    """out += sign times the weighted sum of the lines."""
    cdef double[4] w
    cdef const double* a
    cdef Py_ssize_t first = 0, k, i
    while first + 4 <= count:
        a = lines + first * lead
        for k in range(4):
            w[k] = sign * weight[first + k]
        for i in range(size // LANES):
            at(out)[i] += (w[0] * at(a)[i] + w[1] * at(a + lead)[i]
                           + (w[2] * at(a + 2 * lead)[i] + w[3] * at(a + 3 * lead)[i]))
        for i in range(size - size % LANES, size):
            out[i] += w[0] * a[i] + w[1] * a[lead + i] + w[2] * a[2 * lead + i] + w[3] * a[
                3 * lead + i]
        first += 4
    for k in range(first, count):
        add_scaled(out, sign * weight[k], lines + k * lead, size)


cdef void solve_triangle(const double* lines, Py_ssize_t lead, Py_ssize_t size, bint upper,
                         bint transposed, double* x) noexcept nogil:
    """x = T^-1 x, where T has these lines as its rows, or as its columns if `transposed`.

    An `upper` line starts on the diagonal, and another ends there. Four unknowns go at a time.
    """
    cdef double[4] known
    cdef Py_ssize_t done = 0, count, first, outer, length, step, k, i
    cdef bint rising = upper == transposed
    while done < size:
        count = min(4, size - done)
        first = done if rising else size - done - count
        outer, length = upper * (first + count), size - first - count if upper else first
        if not transposed:
            line_dots(lines + first * lead + outer, lead, count, x + outer, length, known)
        for step in range(count):
            k = first + (step if rising else count - 1 - step)
            x[k] -= 0 if transposed else known[k - first]
            for i in range(first if rising else k + 1, k if rising else first + count):
                x[k] -= x[i] * (lines[i * lead + k] if transposed else lines[k * lead + i])
            x[k] *= 1 / lines[k * lead + k]  # the division need not wait for x
        if transposed:
            add_lines(lines + first * lead + outer, lead, count, x + first, -1, length, x + outer)
        done += count
