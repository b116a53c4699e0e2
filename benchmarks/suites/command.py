"""Wall time and peak memory of the command, in this checkout and in another, in one run."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
SMALL = ROOT / "tests" / "cli" / "models" / "hs71.nl"
# A process's peak memory starts from its parent's, so a small one starts and measures the command.
LAUNCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_large_model(path: Path, size: int) -> None:
    """A chain of bounded variables, with a nonlinear row for each. Its start is feasible."""
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(size), bounds=(-5, 5), initialize=0.5)
    links = range(size - 1)
    model.cost = pyo.Objective(
        expr=sum((x[i] - 1) ** 2 + (x[i + 1] - x[i] ** 2) ** 2 for i in links)
    )
    model.link = pyo.Constraint(
        links, rule=lambda _, i: x[i] * x[i + 1] + pyo.exp(x[i]) + 0.5 * x[i + 1] <= 3
    )
    model.write(str(path))


def _checkout(other: str, folder: Path) -> Path:
    """A folder with compiled kernels: the one that is named, or that commit's."""
    if Path(other, "fsqpfast").is_dir():
        return Path(other).resolve()
    archive = subprocess.run(["git", "-C", ROOT, "archive", other], capture_output=True)
    if archive.returncode:
        raise argparse.ArgumentError(None, f"{other} is neither a checkout nor a commit")
    print(f"Compiling {other}, which takes some minutes", flush=True)
    source, built = folder / "source", folder / "built"
    source.mkdir()
    subprocess.run(["tar", "-xC", source], input=archive.stdout, check=True)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", built, source]
    subprocess.run(install, check=True)
    return built


def _measure(checkout: Path, words: list[str], cache: Path) -> tuple[float, float]:
    """Seconds and peak MB of one process. Its working folder decides which package it imports."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, "-m", "fsqpfast", *words]
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"fsqpfast {' '.join(words)} failed in {checkout}: {done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10)


def compare(other: str, size: int, repeat: int) -> str:
    """A table of medians. The checkouts take turns, after a run that compiles their bytecode."""
    lines = [
        f"| Task | Seconds | {Path(other).name} | Ratio | Peak MB | {Path(other).name} | Ratio |",
        "|---|---|---|---|---|---|---|",
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        checkouts, cache = (ROOT, _checkout(other, folder)), folder / "bytecode"
        small, large = folder / "small.nl", folder / "large.nl"
        small.write_bytes(SMALL.read_bytes())
        write_large_model(large, size)
        tasks = {
            "Print the version": (["-v"], repeat),
            "Solve HS71": ([str(small), "-AMPL"], repeat),
            # No time is left for the solve, so this is reading, derivatives and the .sol file.
            f"Read {size:,} variables": ([str(large), "-AMPL", "max_time=0"], 1),
            "The same, and one iteration": ([str(large), "-AMPL", "maxiter=1"], 1),
        }
        for checkout in checkouts:
            _measure(checkout, tasks["Solve HS71"][0], cache)
        for task, (words, count) in tasks.items():
            runs = [[_measure(each, words, cache) for each in checkouts] for _ in range(count)]
            cells = [task]
            for figure, digits in ((0, 2), (1, 0)):
                ours, theirs = (statistics.median(run[k][figure] for run in runs) for k in (0, 1))
                cells += [f"{ours:.{digits}f}", f"{theirs:.{digits}f}", f"{ours / theirs:.2f}"]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
