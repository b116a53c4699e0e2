"""Every version of the vector loops that this processor runs passes the kernels' tests."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fsqpfast._native import loops

HERE = Path(__file__).parent
SHOW = "from fsqpfast._native import loops; print(loops.CHOSEN)"


def python(version, *words):
    variables = os.environ | {"FSQPFAST_LOOPS": version}
    words = [sys.executable, *map(str, words)]
    return subprocess.run(words, env=variables, cwd=HERE.parents[1], capture_output=True, text=True)


def test_the_widest_is_the_default():
    assert python("", "-c", SHOW).stdout.split() == [loops.SUPPORTED[-1]]


@pytest.mark.parametrize("version", [name for name in loops.SUPPORTED if name != loops.CHOSEN])
def test_the_other_versions(version):
    assert python(version, "-c", SHOW).stdout.split() == [version]
    files = [HERE / f"test_{name}.py" for name in ("factors", "least_squares", "o3d", "updates")]
    run = python(version, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files)
    assert run.returncode == 0, run.stdout


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86-64 has wider versions")
@pytest.mark.parametrize(("version", "older"), [("avx2", "Nehalem"), ("avx512", "Haswell")])
def test_a_version_that_the_processor_lacks_cannot_be_imported(version, older):
    """Tools import every module of a package, to document or to bundle it."""
    emulator = ["qemu-x86_64", "-cpu", older] * (version in loops.SUPPORTED)
    if emulator and not shutil.which(emulator[0]):
        pytest.skip("this processor has it, and QEMU is not there to emulate an older one")
    folder = Path(loops.__file__).parent / "simd"
    words = [*emulator, sys.executable, "-S", "-c", f"import {version}"]
    errors = subprocess.run(words, cwd=folder, capture_output=True, text=True).stderr
    assert f"ImportError: this processor lacks the instructions of {version}" in errors


def test_an_unknown_version_is_refused():
    assert "FSQPFAST_LOOPS must be one of portable" in python("sse9", "-c", SHOW).stderr
