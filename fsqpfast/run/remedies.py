"""Every remedy that a solve may resort to, and the count of their uses."""

from math import inf
from typing import NamedTuple

from .reporting import Reporter


class Remedy(NamedTuple):
    #: How often one solve may choose it.
    budget: float
    #: Why it is used and what it does, for the log.
    line: str
    #: Whether it is part of a step, and so would fill the log if each use had a line.
    in_step: bool = False


REMEDIES = {
    "watchdog": Remedy(inf, "A full step was refused; looking two steps ahead.", True),
    "pole_guard": Remedy(inf, "The objective has a pole at a bound; keeping off it.", True),
    "finer_differences": Remedy(inf, "No step gained; measuring the functions' noise."),
    "hessian_reset": Remedy(15, "No step gained; starting the secant model again."),
    "restoration": Remedy(20, "The violation stays; lowering it without regard to the objective."),
    "relaxation": Remedy(inf, "The inequalities leave no interior; holding them to feas_tol."),
    "second_opinion": Remedy(1, "SQP has failed; switching to the interior-point method."),
    "rescaling": Remedy(2, "The run has failed; going on in other units."),
    "perturbed_start": Remedy(3, "The run has failed; starting from a point nearby."),
    "finer_samples": Remedy(inf, "An interval is violated between its samples; taking more."),
    "negative_curvature": Remedy(inf, "The point is a saddle; leaving it."),
    "lost_variable": Remedy(3, "A variable has lost its effect; moving to where it has one."),
}


class Remedies:
    """Keeps one solve within the budgets, and tells the log."""

    def __init__(self, reporter: Reporter) -> None:
        self.reporter = reporter
        #: All uses, and those that count against a budget.
        self.counts: dict[str, int] = {}
        self.spent: dict[str, int] = {}

    def allows(self, name: str) -> bool:
        return self.spent.get(name, 0) < REMEDIES[name].budget

    def use(self, name: str, spends: bool = True) -> bool:
        """Count a use, if the budget allows one. A use that a phase limits itself `spends` none."""
        remedy = REMEDIES[name]
        if not (self.allows(name) if spends else remedy.budget):
            return False
        self.spent[name] = self.spent.get(name, 0) + spends
        self.counts[name] = self.counts.get(name, 0) + 1
        if self.counts[name] == 1 or not remedy.in_step:
            self.reporter.remark(f"{name}: {remedy.line}")
        return True
