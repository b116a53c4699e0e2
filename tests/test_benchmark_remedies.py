"""The count of remedies must not itself change a run."""

import pytest

pytest.importorskip("casadi")
pytest.importorskip("optiprofiler")

from benchmarks.suites import remedies


def test_a_restoration_within_interior_point_steps_is_counted():
    counts, _ = remedies.ablation(remedies.cases_of([], ["BARDNE"], 60), 60, 1)
    row = next(line for line in counts.splitlines() if "`restoration`" in line)
    used, rescues, harms = (int(cell) for cell in row.split("|")[2:5])
    assert (used, rescues, harms) == (1, 0, 0)  # These equations have no solution.
