"""Read an .nl file into CasADi expressions.

CasADi's own reader takes a truncated file for a whole one, and refuses comments and suffixes.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import require
from .expressions import Expressions
from .records import TRUNCATED, Header, Malformed, Records, decoded, open_records


@dataclass(frozen=True)
class Model:
    #: x, f and g as `from_casadi` takes them. f is to be minimised.
    problem: dict[str, Any]
    #: x0, lbx, ubx, lbg and ubg.
    numbers: dict[str, Any]
    #: The model's objective is `sense * f`: -1 if it is maximised.
    sense: int
    header: Header
    variable_names: list[str]
    row_names: list[str]


def model_path(name: str) -> Path:
    """AMPL names a model without its extension, and Pyomo with it."""
    whole = Path(f"{name}.nl")
    return whole if whole.is_file() else Path(name)


def read_model(path: Path) -> Model:
    data = path.read_bytes()
    try:
        header, records = open_records(data)
    except Malformed as error:
        raise ValueError(f"{path}: {error}") from None
    segments = _Segments(header, records)
    try:
        segments.read_all()
    except Malformed as error:
        raise ValueError(f"{path}, {records.place}: {error}") from None
    return Model(
        segments.problem(),
        segments.numbers,
        segments.sense,
        header,
        _names(path.with_suffix(".col"), header.variables, 0, "v"),
        _names(path.with_suffix(".row"), header.rows, header.objectives, "c"),
    )


def _names(path: Path, count: int, more: int, prefix: str) -> list[str]:
    """From the file that AMPL and Pyomo write on request, if it fits the model."""
    names = decoded(path.read_bytes()).strip().split("\n") if path.is_file() else []
    if len(names) in (count, count + more):
        return names[:count]
    return [f"{prefix}{index}" for index in range(count)]


class _Segments:
    def __init__(self, header: Header, records: Records) -> None:
        self.casadi = require("casadi", "Reading an .nl file")
        self.header, self.records = header, records
        self.x = self.casadi.SX.sym("x", header.variables)
        self.expressions = Expressions(self.casadi, records, self.x)
        self.numbers = {"x0": np.zeros(header.variables), "lbg": np.zeros(0), "ubg": np.zeros(0)}
        self.sense = 1
        #: By segment and index: nonlinear parts under C and O, linear terms under J and G.
        self.parts: dict[str, dict[int, Any]] = {letter: {} for letter in "COJG"}

    def read_all(self) -> None:
        readers = {
            **dict.fromkeys("CO", self._nonlinear_part),
            **dict.fromkeys("JG", self._linear_part),
            **dict.fromkeys("br", self._limits),
            **dict.fromkeys("xd", self._start),
            "V": self._defined_variable,
            "S": self._suffix,
            "k": self._column_counts,
        }
        while not self.records.at_end():
            if (letter := self.records.letter()) not in readers:
                raise Malformed(f"expected a segment, but found {letter!r}")
            readers[letter](letter)
        self._require_whole()

    def problem(self) -> dict[str, Any]:
        def whole(nonlinear: str, linear: str, index: int) -> Any:
            terms = self.parts[linear].get(index, [])
            return self.expressions.plus_linear(self.parts[nonlinear][index], terms)

        f = self.sense * whole("O", "G", 0) if self.header.objectives else 0.0
        return {"x": self.x, "f": f, "g": [whole("C", "J", i) for i in range(self.header.rows)]}

    def _require_whole(self) -> None:
        header, parts = self.header, self.parts
        counts = {
            "constraints": (len(parts["C"]), header.rows),
            "objectives": (len(parts["O"]), header.objectives),
            "constraint limits": (self.numbers["lbg"].size, header.rows),
            "variable bounds": (len(self.numbers.get("lbx", ())), header.variables),
            "Jacobian entries": (sum(map(len, parts["J"].values())), header.jacobian_entries),
            "gradient entries": (sum(map(len, parts["G"].values())), header.gradient_entries),
        }
        for name, (found, promised) in counts.items():
            if found < promised:
                raise Malformed(f"{TRUNCATED}: it has {found} of its {promised} {name}")

    def _pairs(self, count: int, size: int, kinds: str = "id") -> list[list[Any]]:
        pairs = []
        for _ in range(count):
            pairs.append(pair := self.records.record(kinds))
            if not 0 <= pair[0] < size:
                raise Malformed(f"the index {pair[0]} is not between 0 and {size - 1}")
        return pairs

    def _claim(self, letter: str, index: int) -> None:
        size = self.header.rows if letter in "CJ" else self.header.objectives
        if not 0 <= index < size:
            raise Malformed(f"the header admits no segment {letter}{index}")
        if index in self.parts[letter]:
            raise Malformed(f"the segment {letter}{index} comes twice")

    def _nonlinear_part(self, letter: str) -> None:
        index, *maximised = self.records.fields("i" if letter == "C" else "ii")
        self._claim(letter, index)
        if index == 0 and any(maximised):
            self.sense = -1
        self.parts[letter][index] = self.expressions.read()

    def _linear_part(self, letter: str) -> None:
        index, count = self.records.fields("ii")
        self._claim(letter, index)
        self.parts[letter][index] = self._pairs(count, self.header.variables)

    def _defined_variable(self, letter: str) -> None:
        index, count, _ = self.records.fields("iii")
        expressions, size = self.expressions, self.header.variables + self.header.defined_variables
        if not 0 <= index < size or index in expressions.variables:
            raise Malformed(f"the header admits no segment V{index}, or it comes twice")
        terms = self._pairs(count, size)
        expressions.variables[index] = expressions.plus_linear(expressions.read(), terms)

    def _limits(self, letter: str) -> None:
        of, count = ("x", self.header.variables) if letter == "b" else ("g", self.header.rows)
        limits = np.array([self._limit_pair() for _ in range(count)]).reshape(count, 2)
        self.numbers[f"lb{of}"], self.numbers[f"ub{of}"] = limits.T

    def _limit_pair(self) -> list[float]:
        records = self.records
        match kind := records.letter():
            case "0":
                return records.fields("dd")
            case "1":
                return [-np.inf, *records.fields("d")]
            case "2":
                return [*records.fields("d"), np.inf]
            case "3":
                return [-np.inf, *records.fields(""), np.inf]
            case "4":
                return records.fields("d") * 2
        raise Malformed(f"expected a kind of limit from 0 to 4, but found {kind!r}")

    def _start(self, letter: str) -> None:
        """The starting duals, under d, are not used."""
        (count,) = self.records.fields("i")
        if letter == "d":
            self._pairs(count, self.header.rows)
            return
        for index, value in self._pairs(count, self.header.variables):
            self.numbers["x0"][index] = value

    def _suffix(self, letter: str) -> None:
        """Suffixes are hints, but for those that state special ordered sets."""
        kind, count, name = self.records.fields("iis")
        if name in ("sos", "sosno") and count:
            raise Malformed("the model has special ordered sets (SOS), which are not supported")
        header = self.header
        size = (header.variables, header.rows, header.objectives, 1)[kind & 3]
        self._pairs(count, size, "id" if kind & 4 else "ii")

    def _column_counts(self, letter: str) -> None:
        for _ in range(*self.records.fields("i")):
            self.records.record("i")
