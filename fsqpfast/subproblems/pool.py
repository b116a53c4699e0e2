"""A run's subproblems by role, and the sum of their work."""

from .quadratic import Shared, Subproblem
from .working_set import WorkingSetSubproblem, wants_working_set


class SubproblemPool:
    """With `keep`, every subproblem lasts for later solves."""

    def __init__(self, shared: Shared, keep: bool = False) -> None:
        self.shared, self.keep, self.screened = shared, keep, False
        self.roles: dict[str, Subproblem] = {}

    def restart(self, n: int, rows: int, deadline: float) -> None:
        """Begin a solve of a problem of this size."""
        if self.screened != wants_working_set(n, rows):
            self.screened, self.roles = not self.screened, {}
        self.shared.deadline = deadline
        for qp in self.roles.values():
            qp.restart()
        self.shared.tally.clear()

    def of(self, role: str, whole: bool = False) -> Subproblem:
        """Unless `whole`, it may work on some of the rows only."""
        if role not in self.roles:
            kind = WorkingSetSubproblem if self.screened and not whole else Subproblem
            self.roles[role] = kind(self.shared)
        return self.roles[role]

    def release(self, role: str) -> None:
        """Free the memory of a subproblem that will seldom be needed again."""
        if not self.keep and role in self.roles:
            self.roles.pop(role).collect_counts()

    def collect_counts(self) -> dict[str, float]:
        """Move the kernels' counts to the shared tally, and return it."""
        for qp in self.roles.values():
            qp.collect_counts()
        return self.shared.tally
