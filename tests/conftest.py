"""Settings and fixtures for all tests."""

import os
import shlex
import signal
import sys
from pathlib import Path

import pytest

# Tests run in parallel, and without a screen. The libraries read these when they load.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def interruptible():
    """A process that is started in the background inherits an ignored Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def untraceable(monkeypatch):
    """Functions without derivatives get finite differences, as a simulator would."""
    monkeypatch.setattr("fsqpfast.derivatives.traces.is_inside_trace", lambda: True)


@pytest.fixture(params=["traced", "untraceable"])
def both_ways(request):
    if request.param == "untraceable":
        request.getfixturevalue("untraceable")


@pytest.fixture
def command(capsys):
    """Run `fsqpfast` in this process. Gives its exit code, output and errors."""
    from fsqpfast.cli.main import main

    def run(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def on_path(tmp_path_factory, monkeypatch):
    """Let other processes import the checkout's package, and run its command by name."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    folder = Path(sys.executable).parent
    if os.name == "posix":
        folder = tmp_path_factory.getbasetemp() / "bin"
        folder.mkdir(exist_ok=True)
        launcher = folder / "fsqpfast"
        launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m fsqpfast "$@"\n')
        launcher.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
