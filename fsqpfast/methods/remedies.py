"""Every change of phase and every remedy that a solve may resort to, in the order of their use."""

from collections.abc import Callable, Mapping
from enum import Enum
from math import inf
from typing import NamedTuple

from ..run import Ending, Reporter


class Trigger(Enum):
    STRUCTURE = "the problem's structure suits it"
    WORK = "the last phase gained too little for its work"
    STEP = "the step needs it"
    FAILED_STEP = "no step gained"
    NO_RESTORATION = "the violation stopped falling"
    FAILURE = "the method failed"
    SOLUTION = "the solution did not pass a last check"


class Remedy(NamedTuple):
    trigger: Trigger
    #: How often one solve may use it.
    budget: float
    #: What it does, for the log.
    action: str


REMEDIES = {
    "newton_phase": Remedy(Trigger.STRUCTURE, 1, "Newton's method on the square system"),
    "path_phase": Remedy(Trigger.STRUCTURE, 1, "interior-point steps"),
    "path_after_sqp": Remedy(Trigger.WORK, 2, "interior-point steps"),
    "sqp_after_path": Remedy(Trigger.WORK, inf, "feasible SQP"),
    "second_opinion": Remedy(Trigger.FAILURE, 1, "interior-point steps"),
    "elastic_mode": Remedy(Trigger.STEP, inf, "the equations may give way, at a price"),
    "multiplier_refit": Remedy(Trigger.STEP, inf, "multipliers come from least squares"),
    "watchdog": Remedy(Trigger.STEP, inf, "looking two steps ahead"),
    "pole_guard": Remedy(Trigger.STEP, inf, "steps keep off a pole at a bound"),
    "path_restoration": Remedy(Trigger.FAILED_STEP, inf, "lowering the violation alone"),
    "finer_differences": Remedy(Trigger.FAILED_STEP, inf, "measuring the functions' noise"),
    "hessian_reset": Remedy(Trigger.FAILED_STEP, 15, "the secant model starts again"),
    "restoration": Remedy(Trigger.FAILED_STEP, 20, "lowering the violation alone"),
    "relaxation": Remedy(Trigger.FAILED_STEP, inf, "rows without an interior hold to feas_tol"),
    "damping": Remedy(Trigger.FAILED_STEP, 30, "shorter steps"),
    "perturbed_restoration": Remedy(Trigger.NO_RESTORATION, inf, "trying from a point nearby"),
    "presolve_undone": Remedy(Trigger.FAILURE, 1, "going on with the rows as they were stated"),
    "rescaling": Remedy(Trigger.FAILURE, 2, "going on in other units"),
    "perturbed_start": Remedy(Trigger.FAILURE, 3, "starting from a point nearby"),
    "finer_samples": Remedy(Trigger.SOLUTION, inf, "sampling an interval more finely"),
    "negative_curvature": Remedy(Trigger.SOLUTION, inf, "leaving a saddle"),
    "lost_variable": Remedy(Trigger.SOLUTION, 3, "moving off a bound that cut a variable loose"),
}


class Remedies:
    """Keeps one solve within the budgets, and tells the log."""

    def __init__(self, reporter: Reporter) -> None:
        self.reporter, self.counts = reporter, dict[str, int]()

    def allows(self, name: str) -> bool:
        return self.counts.get(name, 0) < REMEDIES[name].budget

    def first_of(self, actions: Mapping[str, Callable[[], bool | Ending]]) -> bool | Ending:
        """Try these remedies in the table's order, until one gives True or an ending.

        One that takes steps of its own counts its use first, so that the log is in order.
        """
        for name in filter(actions.__contains__, REMEDIES):
            before = self.counts.get(name)
            if self.allows(name) and (outcome := actions[name]()):
                if self.counts.get(name) == before:
                    self.use(name)
                return outcome
        return False

    def use(self, name: str) -> bool:
        """Count a use of it, if its budget allows one."""
        if not self.allows(name):
            return False
        self.counts[name] = self.counts.get(name, 0) + 1
        trigger, _, action = REMEDIES[name]
        if self.counts[name] == 1 or trigger is not Trigger.STEP:  # Those would fill the log.
            self.reporter.remedy(f"{name}: {trigger.value}, so {action}")
        return True
