"""Where a solve stands between its phases."""

from math import inf
from typing import Any

from ..methods.ingredients import Ingredients
from ..model import Point
from ..model.presolve import Presolve
from ..run import Event, Status, Termination
from .phases import NAMES, Phase, opening
from .restoration import RestorationPhase


class Course:
    """Each method that changes the course returns the event that the loop is to handle next."""

    phase: Phase
    #: The phase that a restoration works for, and the run as it was when that phase began.
    caller: Phase
    checkpoint: tuple[Any, ...]
    mends_failures = True
    #: Whether the equations have been probed for one-sided ones.
    has_tried_sides = False
    #: The iterate at which the secant model last started again.
    last_reset: Point | None = None

    def __init__(self, parts: Ingredients, method: str) -> None:
        self.parts, self.method = parts, method
        self.presolve = Presolve(parts.problem, parts.options.feas_tol)
        self.termination = Termination(Status.STALLED)
        #: Multipliers say that the answer is near the start, so no far point is tried.
        self.is_warm = parts.iterate.warm and bool(parts.iterate.multipliers.any())
        #: The failure that stands if the present phase gains nothing.
        self.standing: Termination | None = None
        #: The objective at the last kink and at the last saddle, and the goal of the last
        #: restoration that met it. A run that has not got below these is going round in circles.
        self.last_kink = self.last_saddle = self.last_goal = inf

    def open(self) -> Event:
        """Begin at the incumbent, with the phase that suits it."""
        self.standing = None
        return self.enter(opening(self.parts, self.method))

    def enter(self, phase: Phase) -> Event:
        if isinstance(phase, RestorationPhase):
            self.caller = self.phase
        else:
            self.checkpoint = self.parts.monitor.checkpoint()
        self.phase = phase
        self.parts.phases.append(NAMES[type(phase)][0])
        return Event.GOING

    def switch(self, phase: Phase, reason: str) -> Event:
        """Enter a phase in place of one that has taken steps, and tell the log why."""
        self.parts.monitor.reporter.remark(f"{reason}; switching to {NAMES[type(phase)][1]}.")
        return self.enter(phase)

    def leave_restoration(self) -> Event:
        self.phase = self.caller
        return Event.GOING

    def end(self, termination: Termination) -> Event:
        """A failure may still be mended by a new start, and a solution improved by one."""
        self.termination = termination
        if termination.status in (Status.STALLED, Status.INFEASIBLE, Status.EVALUATION_ERROR):
            return Event.FAILED if self.mends_failures else Event.FINISHED
        return Event.CERTIFIED if termination.status is Status.SOLVED else Event.FINISHED
