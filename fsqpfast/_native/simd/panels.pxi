# The dense work of the supernodal LDL'. Each entry's arithmetic has a fixed order, however a
# panel's rows are shared out. BLAS could not promise that, nor skip masked columns.

from .types cimport LINE, WIDEST, Elimination, Panel, accepted

cdef enum:
    GROUPS = 2  # a tile of so many groups of rows and `COLUMNS` columns fits 16 registers
    COLUMNS = 6
    AHEAD = 512  # doubles by which a backward solve fetches ahead of itself


cdef inline double* entry(Panel* panel, unsigned row, Py_ssize_t column) noexcept nogil:
    return panel.values + (<Py_ssize_t>(row // LANES) * panel.width + column) * LANES + row % LANES


cdef inline void pack(Panel* source, const int* row, const int* live, const double* pivot,
                      int inner, double* packed) noexcept nogil:
    """A tile's rows of L D, side by side. Row -1 is zero."""
    cdef (const double*)[COLUMNS] rows
    cdef double[COLUMNS] present
    cdef Py_ssize_t c, k
    for c in range(COLUMNS):
        rows[c], present[c] = entry(source, max(row[c], row[0]), 0), row[c] >= 0
    for k in range(inner):
        for c in range(COLUMNS):
            packed[k * COLUMNS + c] = present[c] * pivot[k] * rows[c][live[k]]


cdef inline void multiply(const double* rows, Py_ssize_t stride, int groups, const int* live,
                          int inner, const double* packed, const double* soon,
                          Vector* tile) noexcept nogil:
    cdef Vector[GROUPS * COLUMNS] sums
    cdef Py_ssize_t g, c, k
    for g in range(groups * COLUMNS):
        sums[g] = splat(0)
    for k in range(inner):
        prefetch(soon + live[k])
        for c in range(COLUMNS):
            for g in range(groups):
                sums[g * COLUMNS + c] += (
                    at(rows + g * stride + live[k])[0] * packed[k * COLUMNS + c])
    for g in range(groups * COLUMNS):
        tile[g] = sums[g]


cdef inline void subtract(const Vector* tile, const int* place, int low, int high,
                          double** column) noexcept nogil:
    """Lanes low:high of one group of a tile, from their places in its columns."""
    cdef const double* lanes = <const double*>tile
    cdef Py_ssize_t c, i, to
    if high - low == LANES and place[LANES - 1] - place[0] == LANES - 1:
        for c in range(COLUMNS):
            at(column[c] + place[0])[0] -= tile[c]
        return
    for i in range(low, high):
        to = place[i]
        for c in range(COLUMNS):
            column[c][to] -= lanes[c * LANES + i]


cdef void update(Panel* source, int width, int begin, int end, int low, int high, Panel* target,
                 Elimination* state) noexcept nogil:
    """target -= L[low:high] D L[begin:end]', with the first `width` columns of the source."""
    cdef int[WIDEST + COLUMNS] live, own_row
    cdef double[WIDEST] pivot
    cdef (double*)[WIDEST + COLUMNS] column
    cdef int[GROUPS * LANES] place
    cdef Vector[GROUPS * COLUMNS] tile
    cdef const double* rows
    cdef const double* soon
    cdef const double* packed
    cdef Py_ssize_t stride = source.width * LANES
    cdef int inner = 0, count = 0, i, k, c, g, groups, top = low - low % LANES
    for k in range(width):
        live[inner], pivot[inner] = k * LANES, state.pivot[source.first + k]
        inner += pivot[inner] != 0
    for i in range(begin, min(end, high) if inner else begin):
        own_row[count], column[count] = i, target.values + (source.row[i] - target.first) * LANES
        count += state.inverse[source.row[i]] != 0
    for c in range(COLUMNS):  # the last tile's spare columns subtract zeros
        own_row[count + c], column[count + c] = -1, target.values
    for c in range((count + COLUMNS - 1) // COLUMNS):
        pack(source, own_row + c * COLUMNS, live, pivot, inner, state.packed + c * COLUMNS * inner)
    while count and top < high:
        groups, rows = min(GROUPS, (high - top + LANES - 1) // LANES), entry(source, top, 0)
        for i in range(max(top, low), min(top + GROUPS * LANES, high)):
            place[i - top] = state.place[source.row[i]]
        c = 0
        while c < count and own_row[c] < top + groups * LANES:
            packed = state.packed + c * inner
            soon = rows + (GROUPS + c // COLUMNS % GROUPS) * stride  # of the next tile's rows
            if groups == GROUPS:  # a constant count lets the sums stay in registers
                multiply(rows, stride, GROUPS, live, inner, packed, soon, tile)
            else:
                multiply(rows, stride, 1, live, inner, packed, soon, tile)
            for g in range(groups):
                i = top + g * LANES
                subtract(tile + g * COLUMNS, place + g * LANES, max(low - i, 0),
                         min(high - i, LANES), column + c)
            c += COLUMNS
        top += GROUPS * LANES


cdef inline int factor_corner(Panel* panel, int begin, int end, Elimination* state) noexcept nogil:
    """The pivots of a few columns, and the rest of their last group. Returns the next row."""
    cdef double* pivot = state.pivot + panel.first
    cdef double* inverse = state.inverse + panel.first
    cdef double value
    cdef int i, j, k, last = end + (LANES - end % LANES) % LANES
    for j in range(begin, end):
        for i in range(j, last):
            value = entry(panel, i, j)[0]
            for k in range(begin, j):
                value -= entry(panel, i, k)[0] * (entry(panel, j, k)[0] * pivot[k])
            if i == j:
                pivot[j] = accepted(value, inverse + j, state.floor)
            entry(panel, i, j)[0] = value * inverse[j]
        for i in range(j - j % LANES, j + 1):
            entry(panel, i, j)[0] = 0
    return last


cdef void factor_rows(Panel* panel, int low, int high, Elimination* state) noexcept nogil:
    """Turn rows low:high into L. They hold the whole diagonal block, or come after it is done."""
    cdef double[COLUMNS][COLUMNS] weight
    cdef double[COLUMNS] inverse
    cdef Vector* group
    cdef Vector value
    cdef int block, begin, count, top, j, k
    for block in range((panel.width + COLUMNS - 1) // COLUMNS):
        begin = block * COLUMNS
        count, top = min(COLUMNS, panel.width - begin), max(low, begin)
        if begin:
            update(panel, begin, begin, begin + count, top, high, panel, state)
        if low == 0:
            top = factor_corner(panel, begin, begin + count, state)
        for j in range(count):
            inverse[j] = state.inverse[panel.first + begin + j]
            for k in range(j):
                weight[j][k] = (
                    entry(panel, begin + j, begin + k)[0] * state.pivot[panel.first + begin + k])
        while top < high:
            group = at(entry(panel, top, begin))
            for j in range(count):
                value = group[j]
                for k in range(j):
                    value -= group[k] * weight[j][k]
                group[j] = value * inverse[j]
            top += LANES


cdef void forward(Panel* panel, const int* row, const double* inverse, double* work) noexcept nogil:
    """The panel's part in solving L D x = work. Its rows lie at `row` in `work`."""
    cdef double* x = work + panel.first
    cdef const Vector* group = at(panel.values)
    cdef double[LANES] lanes
    cdef Vector even, odd
    cdef int width = panel.width, top = 0, known, i, k
    while top < panel.height:
        even, odd, known = splat(0), splat(0), min(top, width)
        for k in range(0, known - 1, 2):
            even, odd = even + group[k] * x[k], odd + group[k + 1] * x[k + 1]
        at(lanes)[0] = even + (odd + group[known - 1] * x[known - 1] if known % 2 else odd)
        for k in range(top, min(top + LANES, width)):
            x[k] -= lanes[k - top]
            at(lanes)[0] += group[k] * x[k]
        for i in range(max(top, width), min(top + LANES, panel.height)):
            work[row[i]] -= lanes[i - top]
        top, group = top + LANES, group + width
    for k in range(width):
        x[k] *= inverse[panel.first + k]


cdef void backward(Panel* panel, double* work, double* front) noexcept nogil:
    """The panel's part in solving L' x = work. `front` has space for its rows and one group."""
    cdef double* x = work + panel.first
    cdef const Vector* group
    cdef Vector[WIDEST] sums
    cdef Vector known
    cdef int width = panel.width, corner = (width - 1) - (width - 1) % LANES, top, i, k
    for k in range(min(width * panel.height, AHEAD) // LINE + 1):  # the panels before come next
        prefetch(panel.values - AHEAD + k * LINE)
    for k in range(width):
        sums[k], front[k] = splat(0), 0
    for i in range(width, panel.height):
        front[i] = work[panel.row[i]]
    at(front + panel.height)[0] = splat(0)
    top = corner + LANES
    while top < panel.height:
        group, known = at(entry(panel, top, 0)), at(front + top)[0]
        for k in range(width):
            sums[k] += group[k] * known
        top += LANES
    top = corner
    while top >= 0:
        group = at(entry(panel, top, 0))
        for k in range(min(top + LANES, width) - 1, top - 1, -1):
            x[k] = front[k] = x[k] - lane_sum(sums[k] + group[k] * at(front + top)[0])
        known = at(front + top)[0]
        for k in range(top):
            sums[k] += group[k] * known
        top -= LANES
