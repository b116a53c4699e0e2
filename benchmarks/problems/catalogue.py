"""Find and build a problem of any suite by its name."""

from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI, Example

from . import cutest, modelled, power_flow
from .own import OWN

HS = {f"hs{number}": build for number, build in HOCK_SCHITTKOWSKI.items()}


def exists(problem: str) -> bool:
    return (
        problem in EXAMPLES
        or problem in HS
        or problem.split(":")[0] in OWN
        or (power_flow if problem.startswith("case") else cutest).exists(
            problem.removeprefix(modelled.TRACED)
        )
    )


def build(problem: str, size: int | None) -> Example:
    """Build any benchmark problem. Only the scalable examples use the size."""
    if problem in EXAMPLES:
        return EXAMPLES[problem]() if size is None else EXAMPLES[problem](size)
    if problem.startswith((modelled.TRACED, "case")):
        return modelled.build(problem)
    stem, *words = problem.split(":")
    if stem in OWN:
        return OWN[stem](*map(int, words))
    return HS[problem]() if problem in HS else cutest.load(problem)
