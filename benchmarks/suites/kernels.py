"""What a second thread and scikit-sparse gain. Solves alternate, so a busy host slows both."""

import importlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

import fsqpfast

from ..harness import report
from ..problems import catalogue

Setting = Callable[[], AbstractContextManager[Any]]
Case = tuple[str, int | None]

GRIDS: list[Case] = [(name, 100_000) for name in ("obstacle", "torsion", "heating", "reaction")]
#: Those with the dearest factorisations: on regular grids, and on other graphs.
HEAVY: list[Case] = [("reaction", 30_000), ("heating", 100_000)]
HEAVY += [(f"sif/{name}", None) for name in ("CVXQP1:5000", "NCVXQP3:3000", "DITTERT:10")]
PAIRS = 3


def _compare(cases: list[Case], settings: dict[str, Setting]) -> str:
    rows = []
    for problem, size in cases:
        arguments = catalogue.build(problem, size).arguments()
        seconds, results = np.zeros((PAIRS, 2)), []
        for pair in seconds:
            for k, setting in enumerate(settings.values()):
                with setting():
                    started = perf_counter()
                    results.append(fsqpfast.minimize(**arguments))
                    pair[k] = perf_counter() - started
        same = all(np.array_equal(result.x, results[0].x) for result in results)
        solved, speed = all(r.success for r in results), median(seconds[:, 0] / seconds[:, 1])
        title = f"{problem} {size or ''}".strip()
        rows.append([title, *map(float, np.median(seconds, axis=0)), float(speed), solved, same])
        print(rows[-1], flush=True)
    table = report.table(["Problem", *settings, "Speed", "Solved", "Same x"], rows)
    return f"{table}\n\nMean speed: {geometric_mean(row[3] for row in rows):.3g}."


def threads() -> str:
    limits = importlib.import_module("threadpoolctl").threadpool_limits
    one, two = (lambda count=count: limits(count, "openmp") for count in (1, 2))
    return _compare(GRIDS, {"One thread (s)": one, "Two (s)": two})


def scikit_sparse() -> str:
    importlib.import_module("sksparse.cholmod")

    def hidden() -> AbstractContextManager[Any]:
        return patch.dict(sys.modules, {"sksparse.cholmod": None})

    return _compare(HEAVY, {"Without it (s)": hidden, "With it (s)": nullcontext})


PARTS = {"threads": threads, "scikit-sparse": scikit_sparse}
