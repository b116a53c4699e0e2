"""The search for each variable's feasible probes.

A variable is probed along its axis if that is feasible, and else along an axis that is bent
inwards. If neither is, both are tried again with shorter probes.
"""

cimport cython
from libc.math cimport pow

from ..arrays cimport larger
from ..views cimport at_least, exactly, head_of, whole

cdef enum:  # the shapes of a stencil, in the order in which each length tries them
    CENTRAL, FORWARD, BACKWARD
    BENT_FORWARD, BENT_BACKWARD
    STEEP_FORWARD, STEEP_BACKWARD
    STENCIL_SHAPES

cdef enum:
    PROBE_LENGTHS = 6

cdef double[PROBE_LENGTHS] PROBE_SHRINKS = [1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5]
cdef double GENTLE_BEND = 2, STEEP_BEND = 16  # the second is for rows that curve into the first


class NoFeasibleProbe(Exception):
    """Every stencil has a probe that the guard refuses."""


@cython.final
cdef class StencilSearch:
    """Find probes around x that the guard admits, for a formula of this order.

    `room` tells how far each variable alone may fall and rise, by a linear model. The guard has:

    - `admits(probe)`, which has the last word on every probe;
    - `find_inward()`, which returns a direction into the interior, its length in units, and the
      room from then on. It is called once at most, when an axis first fails;
    - `is_foreseen_outside(probe)`, which refuses a bent probe without calling a user's function.
    """

    def __init__(self, x, lengths, units, int order, room, guard):
        if order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, not {order}")
        self.x, self.arrays, self.order = x, (lengths, units), order
        self.centre = at_least("x", x, 0)
        self.n = self.centre.shape[0]
        self.lengths = exactly("lengths", lengths, self.n)
        self.units = exactly("units", units, self.n)
        self.guard, self.admits = guard, guard.admits
        self._set_room(room)

    cdef int _set_room(self, room) except -1:
        down, up = room
        self.room = down, up
        self.down = exactly("the room below", down, self.n)
        self.up = exactly("the room above", up, self.n)
        return 0

    cdef int _find_inward(self) except -1:
        inward, self.inward_length, room = self.guard.find_inward()
        self.direction, self.inward = exactly("the inward direction", inward, self.n), inward
        self.shortening = pow(self.inward_length, 0.5)
        return self._set_room(room)

    cdef bint _candidate(self, Py_ssize_t i, int rank, Stencil* stencil) except -1:
        """Write variable i's stencil of this rank. Return False if there is no room for it."""
        cdef int shape = rank % STENCIL_SHAPES
        cdef double h = self.lengths[i] * PROBE_SHRINKS[rank // STENCIL_SHAPES], bend
        cdef double sign = -1 if shape in (BACKWARD, BENT_BACKWARD, STEEP_BACKWARD) else 1
        if shape == CENTRAL:
            stencil[0] = Stencil(h, -h, 0)
            return self.order == 2 and self.down[i] >= h and self.up[i] >= h
        if shape in (FORWARD, BACKWARD):
            stencil[0] = Stencil(sign * h, 2 * sign * h, 0)
            return (self.up[i] if shape == FORWARD else self.down[i]) >= self.order * h
        if self.inward is None:
            self._find_inward()
        h /= self.shortening
        bend = GENTLE_BEND if shape in (BENT_FORWARD, BENT_BACKWARD) else STEEP_BEND
        stencil[0] = Stencil(sign * h, 2 * sign * h, sign * bend / self.units[i])
        return True

    cdef object _probe(self, Py_ssize_t i, double t, double bend):
        """Return x + t (e + bend p). If i is negative, there is no axis e."""
        cdef Py_ssize_t j
        result = head_of(self.x, self.n)
        cdef double[::1] probe = whole(result)
        if bend != 0:
            for j in range(self.n):
                probe[j] += (t * bend) * self.direction[j]
        if i >= 0:
            probe[i] += t
        return result

    cdef list _probes(self, Py_ssize_t i, Stencil stencil):
        probes = [self._probe(i, stencil.first, stencil.bend)]
        if self.order == 2:
            probes.append(self._probe(i, stencil.second, stencil.bend))
        return probes

    cdef bint _admits_all(self, list probes) except -1:
        for probe in probes:
            if not self.admits(probe):
                return False
        return True

    cdef list likely_probes(self, Py_ssize_t i):
        """Return the probes that variable i tries first. They have not been checked."""
        cdef Stencil stencil
        cdef int rank = 0
        while not self._candidate(i, rank, &stencil):
            rank += 1
        return self._probes(i, stencil)

    cdef list next_probes(self, Py_ssize_t i, int* rank, Stencil* stencil):
        """Return variable i's first feasible probes from this rank on, and write their stencil.

        The rank moves past them, so that another call finds other probes.
        """
        cdef double x = self.centre[i]
        while rank[0] < PROBE_LENGTHS * STENCIL_SHAPES:
            rank[0] += 1
            if not self._candidate(i, rank[0] - 1, stencil):
                continue
            probes = self._probes(i, stencil[0])
            if stencil.bend != 0:
                if self.guard.is_foreseen_outside(probes[self.order - 1]):
                    continue
            else:  # the formula needs the offsets as they were rounded
                stencil.first = whole(probes[0])[i] - x
                stencil.second = whole(probes[self.order - 1])[i] - x
                if stencil.first == 0:
                    continue
            if self._admits_all(probes):
                return probes
        raise NoFeasibleProbe(f"No feasible difference exists for variable {i}")

    cdef list inward_probes(self, Stencil* stencil):
        """Return feasible probes along the inward direction alone, and write their stencil.

        There are none if that direction is zero.
        """
        cdef double relative = 0, h
        cdef bint moves = False
        cdef Py_ssize_t i, k
        for i in range(self.n):
            relative = larger(relative, self.lengths[i] / self.units[i])
            moves |= self.direction[i] != 0
        if not moves:
            return []
        for k in range(PROBE_LENGTHS):
            h = PROBE_SHRINKS[k] * relative / self.inward_length
            stencil[0] = Stencil(h, 2 * h, 1)
            probes = self._probes(-1, stencil[0])
            verdicts = [self.admits(probe) for probe in probes]
            if all(verdicts):
                return probes
        raise NoFeasibleProbe("No feasible difference exists at this point")
