"""The 27 nonlinear regression sets of NIST's Statistical Reference Datasets, with two starts each.

Their numbers are read from strd.json, in a folder that the project does not ship.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin

from fsqpfast.examples.example import Array


def rising(b: Array, t: Array) -> Any:
    return b[0] * (1 - exp(-b[1] * t))


def ultrasound(b: Array, t: Array) -> Any:
    return exp(-b[0] * t) / (b[1] + b[2] * t)


def decays(b: Array, t: Array) -> Any:
    return sum(b[k] * exp(-b[k + 1] * t) for k in (0, 2, 4))


def peaks(b: Array, t: Array) -> Any:
    bells = (b[k] * exp(-(((t - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    return b[0] * exp(-b[1] * t) + sum(bells)


def wave(t: Array, period: float, c: float, s: float) -> Any:
    return c * cos(2 * pi * t / period) + s * sin(2 * pi * t / period)


def ratio(b: Array, t: Array) -> Any:
    d = len(b) // 2
    top = sum(b[k] * t**k for k in range(d + 1))
    return top / (1 + sum(b[d + k] * t**k for k in range(1, d + 1)))


MODELS: dict[str, Callable[..., Any]] = {
    "Bennett5": lambda b, t: b[0] * (b[1] + t) ** (-1 / b[2]),
    **dict.fromkeys(("BoxBOD", "Misra1a"), rising),
    **dict.fromkeys(("Chwirut1", "Chwirut2"), ultrasound),
    "DanWood": lambda b, t: b[0] * t ** b[1],
    "ENSO": lambda b, t: b[0] + wave(t, 12, b[1], b[2]) + wave(t, *b[3:6]) + wave(t, *b[6:]),
    "Eckerle4": lambda b, t: b[0] / b[1] * exp(-(((t - b[2]) / b[1]) ** 2) / 2),
    **dict.fromkeys(("Gauss1", "Gauss2", "Gauss3"), peaks),
    **dict.fromkeys(("Hahn1", "Kirby2", "Thurber"), ratio),
    **dict.fromkeys(("Lanczos1", "Lanczos2", "Lanczos3"), decays),
    "MGH09": lambda b, t: b[0] * t * (t + b[1]) / (t * (t + b[2]) + b[3]),
    "MGH10": lambda b, t: b[0] * exp(b[1] / (t + b[2])),
    "MGH17": lambda b, t: b[0] + b[1] * exp(-b[3] * t) + b[2] * exp(-b[4] * t),
    "Misra1b": lambda b, t: b[0] * (1 - (1 + b[1] * t / 2) ** -2),
    "Misra1c": lambda b, t: b[0] * (1 - (1 + 2 * b[1] * t) ** -0.5),
    "Misra1d": lambda b, t: b[0] * b[1] * t / (1 + b[1] * t),
    "Nelson": lambda b, t, heat: b[0] - b[1] * t * exp(-b[2] * heat),  # It fits log y.
    "Rat42": lambda b, t: b[0] / (1 + exp(b[1] - b[2] * t)),
    "Rat43": lambda b, t: b[0] * (1 + exp(b[1] - b[2] * t)) ** (-1 / b[3]),
    "Roszman1": lambda b, t: b[0] - b[1] * t - arctan(b[2] / (t - b[3])) / pi,
}


class Case(NamedTuple):
    name: str
    residuals: Callable[[Array], Any]
    start: Array
    certified: Array
    deviations: Array


def _misses(model: Callable[..., Any], x: Array, y: Array) -> Callable[[Array], Any]:
    return lambda b: model(b, *x) - y


def load(folder: Path) -> Iterator[Case]:
    for name, entry in json.loads((folder / "strd.json").read_text()).items():
        y = np.log(entry["y"]) if name == "Nelson" else np.array(entry["y"])
        residuals = _misses(MODELS[name], np.array(entry["x"]), y)
        answers = np.array(entry["certified"]), np.array(entry["deviations"])
        for k, start in enumerate(entry["starts"], 1):
            yield Case(f"{name} {k}", residuals, np.array(start, float), *answers)


def digits(found: Array, certified: Array) -> float:
    """The correct significant digits of the worst entry, up to the 11 that are certified."""
    error = np.max(np.abs(found - certified) / np.abs(certified))
    return float(np.clip(-np.log10(max(error, 1e-11)), 0, 11)) if np.isfinite(error) else 0.0
