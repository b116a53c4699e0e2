"""Read an .nl file, as text or binary, into a graph of its expressions."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._native.expressions.nl_expressions import Expressions
from ..._native.expressions.nl_parts import Parts
from ..._native.expressions.nl_records import TRUNCATED, Malformed, Records
from ...expressions import ExternalCall, Graph
from ...model import Array, Mask
from ...model.blocks import Limits
from .._ipopt.text import decoded
from .external import find_call, library_paths
from .header import Header, open_records

#: The suffixes in which Ipopt takes starting duals for the bounds.
BOUND_DUALS = ("ipopt_zL_in", "ipopt_zU_in")


@dataclass(frozen=True)
class Model:
    graph: Graph
    #: -1 if the objective is maximised.
    sense: int
    #: The sign of the objective's scaling factor.
    factor_sign: int
    #: The variables' scaling factors, or NaN.
    factors: Array
    bounds: Limits
    limits: Limits
    #: Zero where it is `unset`.
    start: Array
    unset: Mask
    #: The starting duals of the bounds and of the rows.
    duals: tuple[Array, Array]
    header: Header
    variable_names: list[str]
    row_names: list[str]
    #: A line for each of the model's conditions that is dropped.
    warnings: tuple[str, ...]


def model_path(name: str) -> Path:
    """AMPL names a model without its extension, and Pyomo with it."""
    whole = Path(f"{name}.nl")
    return whole if whole.is_file() else Path(name)


def read_model(
    path: Path, environment: Mapping[str, str] = os.environ, as_ipopt: bool = False
) -> Model:
    """The environment names the libraries of external functions.

    Ipopt drops integrality and ordered sets, and leaves numbers that are not finite to the solve.
    """
    try:
        header, records = open_records(path.read_bytes())
    except Malformed as error:
        raise ValueError(f"{path}: {error}") from None
    records.admits_nan = as_ipopt
    segments = _Segments(header, records)
    try:
        segments.read_all()
    except Malformed as error:
        raise ValueError(f"{path}, {records.place}: {error}") from None
    try:
        warnings = _relaxations(header, segments.has_ordered_sets, as_ipopt)
        calls = segments.calls(environment)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    outputs, n = segments.parts.outputs(), header.variables
    stem = os.path.splitext(path)[0]
    # The copies drop the arrays' spare capacity.
    op, operands, numbers = (array.copy() for array in segments.expressions.arrays())
    return Model(
        Graph(n, n, op, operands, numbers, outputs, calls=calls),
        -1 if segments.parts.is_maximised else 1,
        segments.factor_sign,
        segments.factors,
        segments.limits["b"],
        segments.limits["r"],
        segments.start,
        segments.unset,
        segments.duals,
        header,
        _names(f"{stem}.col", header.variables, 0, "v"),
        _names(f"{stem}.row", header.rows, header.objectives, "c"),
        warnings,
    )


def _relaxations(header: Header, has_ordered_sets: bool, as_ipopt: bool) -> tuple[str, ...]:
    warnings = []
    if discrete := header.binaries + header.integers:
        if not as_ipopt:
            raise ValueError(
                f"the model has integer or binary variables ({discrete}); fsqpfast solves "
                "continuous problems only, so fix or relax them"
            )
        kinds = f"{header.binaries} binary and {header.integers} integer variables"
        warnings.append(f"==> Warning: Treating {kinds} as continuous.")
    if has_ordered_sets:
        if not as_ipopt:
            raise ValueError("the model has special ordered sets (SOS), which are not supported")
        warnings.append("==> Warning: Ignoring the special ordered sets (SOS), as Ipopt does.")
    return tuple(warnings)


def _names(path: str, count: int, more: int, prefix: str) -> list[str]:
    """From the file that AMPL and Pyomo write on request, if it fits the model."""
    names = decoded(Path(path).read_bytes()).strip().split("\n") if os.path.isfile(path) else []
    if len(names) in (count, count + more):
        return names[:count]
    return [f"{prefix}{index}" for index in range(count)]


class _Segments:
    def __init__(self, header: Header, records: Records) -> None:
        self.header, self.records = header, records
        self.expressions = Expressions(records, header.variables, header.defined_variables)
        self.limits = dict.fromkeys("br", (np.zeros(0), np.zeros(0)))
        self.start, self.unset = np.zeros(header.variables), np.ones(header.variables, bool)
        self.has_ordered_sets = False
        self.duals = np.zeros(header.variables), np.zeros(header.rows)
        self.factor_sign = 1
        self.factors = np.full(header.variables, np.nan)
        self.parts = Parts(self.expressions, header)
        self.function_names: dict[int, str] = {}

    def read_all(self) -> None:
        readers = {
            **dict.fromkeys("br", self._limits),
            **dict.fromkeys("xd", self._start),
            "F": self._function,
            "S": self._suffix,
            "k": self._column_counts,
        }
        while letter := self.parts.read():
            if letter not in readers:
                raise Malformed(f"expected a segment, but found {letter!r}")
            readers[letter](letter)
        self._require_whole()

    def calls(self, environment: Mapping[str, str]) -> tuple[ExternalCall, ...]:
        calls = []
        for index, arguments in self.expressions.calls:
            if index not in self.function_names:
                raise Malformed(f"the function f{index} has no segment F{index} that names it")
            name = self.function_names[index]
            calls.append(find_call(name, arguments, library_paths(environment)))
        return tuple(calls)

    def _require_whole(self) -> None:
        header, read = self.header, self.parts.counts
        counts = {
            "constraints": (read["C"], header.rows),
            "objectives": (read["O"], header.objectives),
            "constraint limits": (self.limits["r"][0].size, header.rows),
            "variable bounds": (self.limits["b"][0].size, header.variables),
            "Jacobian entries": (read["J"], header.jacobian_entries),
            "gradient entries": (read["G"], header.gradient_entries),
        }
        for name, (found, promised) in counts.items():
            if found < promised:
                raise Malformed(f"{TRUNCATED}: it has {found} of its {promised} {name}")

    def _function(self, letter: str) -> None:
        index, _, _, name = self.records.fields("iiis")
        if not 0 <= index < self.header.functions or index in self.function_names:
            raise Malformed(f"the header admits no segment F{index}, or it comes twice")
        self.function_names[index] = name

    def _limits(self, letter: str) -> None:
        count = self.header.variables if letter == "b" else self.header.rows
        self.limits[letter] = self.records.limits(count)

    def _start(self, letter: str) -> None:
        (count,) = self.records.fields("i")
        size = self.header.variables if letter == "x" else self.header.rows
        indices, values = self.records.pairs(count, size)
        if not (self.records.admits_nan or np.isfinite(values).all()):
            raise Malformed(f"the segment {letter} has an initial value that is infinite")
        if letter == "x":
            self.start[indices], self.unset[indices] = values, False
        else:
            self.duals[1][indices] = np.where(np.isfinite(values), values, 0)

    def _suffix(self, letter: str) -> None:
        """Most suffixes are hints, which are passed over."""
        kind, count, name = self.records.fields("iis")
        self.has_ordered_sets |= name in ("sos", "sosno") and count > 0
        header = self.header
        size = (header.variables, header.rows, header.objectives, 1)[kind & 3]
        indices, values = self.records.pairs(count, size, bool(kind & 4))
        if name == "scaling_factor" and kind & 3 == 2 and (values[indices == 0] < 0).any():
            self.factor_sign = -1
        if name == "scaling_factor" and kind & 3 == 0:
            self.factors[indices] = values
        if name in BOUND_DUALS and kind & 3 == 0:
            self.duals[0][indices] += np.where(np.isfinite(values), values, 0)

    def _column_counts(self, letter: str) -> None:
        self.records.skip_integers(*self.records.fields("i"))
