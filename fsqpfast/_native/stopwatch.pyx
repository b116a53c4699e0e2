"""Seconds by phase, and the deadline."""

from libc.math cimport INFINITY

from .calls cimport CachedCall

cdef double MARGIN = 1.5  # times the longest stretch of work so far, which the next may take


cdef class Stopwatch:
    """Seconds by phase, with those inside `functions` apart. `now` tells the time."""

    def __init__(self, now, double started, double limit):
        self.now, self.started, self.since, self.deadline = now, started, started, started + limit
        self.functions, self.seconds, self.phase, self.checked = [], {}, "setup", INFINITY

    cpdef enter(self, phase):
        cdef double now = self.now(), user = 0
        cdef CachedCall function
        for function in self.functions:
            user += function.seconds
        self.seconds[self.phase] = (
            <double>self.seconds.get(self.phase, 0.0) + now - self.since - user + self.in_functions)
        self.phase, self.since, self.in_functions = phase, now, user

    cpdef check(self, calls=0):
        """Calls `expire` if work as long as the longest stretch so far would pass the deadline."""
        if self.deadline == INFINITY:
            return
        cdef double now = self.now()
        self.longest, self.checked = max(self.longest, now - self.checked), now
        if now + MARGIN * self.longest >= self.deadline:
            self.expire()
