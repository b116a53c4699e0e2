"""`fsqpfast run` does what `python` does with the same words."""

import py_compile
import subprocess
import sys

import pytest

PROBE = """
import atexit, os, pickle, sys

class Kept:
    pass

atexit.register(lambda: print(len(pickle.dumps(Kept()))))
print(sys.argv, sys.path, __name__, __package__, __spec__ and __spec__.name)
print(type(__builtins__), sys.argv[0] == "-" or globals().get("__file__"))
os.chdir("..")
raise KeyError(sys.argv[-1])
"""


def started(folder, *words):
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, input=PROBE, capture_output=True, text=True
    )
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize(
    "words",
    [["job/probe.py"], ["probe.pyc"], ["job"], ["-m", "job.probe"], ["-c", PROBE], ["-"]],
    ids=lambda words: words[0],
)
def test_the_script_sees_what_python_shows_it(words, on_path, tmp_path):
    (tmp_path / "job").mkdir()
    for name in ("probe.py", "__main__.py"):
        (tmp_path / "job" / name).write_text(PROBE)
    py_compile.compile(tmp_path / "job" / "probe.py", tmp_path / "probe.pyc")
    expected = started(tmp_path, *words, "--help")
    found = started(tmp_path, "-m", "fsqpfast", "run", *words, "--help")
    assert found[:2] == expected[:2] and found[2].endswith("KeyError: '--help'\n")
    # From Python 3.13 on, a traceback also quotes the text that came with -c.
    assert found[2] == expected[2] or words[0] == "-c"


@pytest.mark.parametrize(
    ("word", "cause"), [("-u", "python -u -m fsqpfast run"), ("-c", "needs a program's text")]
)
def test_words_that_name_no_script(word, cause, command):
    code, _, errors = command("run", word)
    assert code == 2 and cause in errors


def test_joblibs_workers_get_fsqpfast(on_path, tmp_path):
    pytest.importorskip("joblib")
    script = (
        "import importlib.util, joblib\n"
        "def home():\n"
        "    return importlib.util.find_spec('cyipopt').loader.__module__.partition('.')[0]\n"
        "print(joblib.Parallel(2)([joblib.delayed(home)()]))\n"
    )
    assert started(tmp_path, "-m", "fsqpfast", "run", "-c", script)[:2] == (0, "['fsqpfast']\n")


AFTER_THE_SOLVER = """
import numpy, scipy.sparse
from scipy.optimize import Bounds, minimize
from numpy.polynomial import Polynomial

print(scipy.sparse.linalg.norm(scipy.sparse.eye(4)), scipy.linalg.blas.ddot([2], [3]))
print(minimize(lambda x: x @ x, [3], bounds=Bounds(1, 5)).x, Polynomial([1, 2])(3))
for package in scipy.optimize, scipy.linalg, scipy.sparse.linalg, numpy.ma, numpy.testing:
    print(sorted(package.__all__), type(package.__loader__), type(package.__spec__.loader))
from fsqpfast.model import inputs
print(inputs.Bounds is Bounds)
"""


def test_a_script_finds_the_packages_that_a_quick_start_left_out(on_path, tmp_path):
    quick = (
        "import sys\n"
        "from fsqpfast.cli.quick_start import import_for_script\n"
        "import_for_script('..adapters.casadi._nlpsol')\n"
        "assert not {'scipy.optimize', 'scipy.special'} & set(sys.modules)\n"
    )
    expected = started(tmp_path, "-c", AFTER_THE_SOLVER)
    assert expected[0] == 0 and started(tmp_path, "-c", quick + AFTER_THE_SOLVER) == expected
