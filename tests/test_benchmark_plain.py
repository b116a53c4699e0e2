"""The problems in plain NumPy are solved, and their judge can say no."""

import numpy as np
import pytest

pytest.importorskip("pandas")
from benchmarks.problems import plain_common, plain_further
from benchmarks.suites import plain

COMPILED = """blend_library_metric response_fit sensor_mount kinetics_by_odeint pipe_with_inner_root
gaussian_process"""


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", plain_common.PROBLEMS | plain_further.PROBLEMS)
def test_each_is_solved_and_traced_unless_it_calls_compiled_code(name):
    make = (plain_common.PROBLEMS | plain_further.PROBLEMS)[name]
    result = plain.SOLVERS["fsqp"](**make())
    assert result.success and plain.violation(make(), result.x) <= 1e-6
    assert result.traced == (name not in COMPILED.split())


def test_the_judge_sees_violated_bounds_and_constraints():
    problem = plain_common.problem_time_use()
    assert plain.violation(problem, np.array([-1.0, 0, 0, 0])) == 1
    assert plain.violation(problem, np.array([9.0, 9, 0, 0])) == 2
