"""The solvers that the benchmarks compare, behind one interface."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from . import baselines, ipopt, ours, scipy_methods, uno
from .base import Adapter


@dataclass(frozen=True)
class Solver:
    prepare: Adapter
    package: str
    takes_hessians: bool = True


SOLVERS = {
    "fsqp": Solver(partial(ours.prepare, method="fsqp"), "fsqpfast"),
    "fsqp-paper": Solver(partial(ours.prepare, method="fsqp", variant="paper"), "fsqpfast"),
    "tsqp": Solver(partial(ours.prepare, method="tsqp"), "fsqpfast"),
    "sl1qp": Solver(partial(ours.prepare, method="sl1qp"), "fsqpfast"),
    "sqcqp": Solver(partial(ours.prepare, method="sqcqp"), "fsqpfast"),
    "panier-tits": Solver(baselines.prepare_panier_tits, "fsqpfast", takes_hessians=False),
    "tsqp-convex": Solver(baselines.prepare_convexified_tsqp, "fsqpfast"),
    "ipopt": Solver(ipopt.prepare_casadi, "casadi"),
    "ipopt-lbfgs": Solver(ipopt.prepare_casadi, "casadi", takes_hessians=False),
    "cyipopt": Solver(ipopt.prepare_cyipopt, "cyipopt"),
    "slsqp": Solver(scipy_methods.prepare_slsqp, "scipy", takes_hessians=False),
    "trust-constr": Solver(scipy_methods.prepare_trust_constr, "scipy"),
    "uno": Solver(uno.prepare, "unopy"),
}


def preload(names: Iterable[str]) -> None:
    """Import the solvers' packages once, ahead of the forks."""
    for package in {SOLVERS[name].package for name in names}:
        module = importlib.import_module(package)
        if package == "casadi":
            module.has_nlpsol("ipopt")  # loads the plug-in
