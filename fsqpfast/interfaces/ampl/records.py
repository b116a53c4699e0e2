"""The header and the records of an .nl file, in its text and its binary form."""

import codecs
import struct
from dataclasses import dataclass
from math import isnan
from typing import Any

HEADER_LINES = 10
#: How many numbers each line after the first has at least.
HEADER_WIDTHS = (3, 2, 2, 2, 2, 2, 2, 2, 3)
TRUNCATED = "the file is truncated"


class Malformed(ValueError):
    """A fault in the file, or a feature that the solver lacks. The reader adds the place."""


@dataclass(frozen=True)
class Header:
    #: The first line's words, which the .sol file echoes.
    options: list[str]
    variables: int
    rows: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    big_endian: bool


def decoded(data: bytes) -> str:
    """Only names and comments can hold more than ASCII. PowerShell's `>` writes UTF-16."""
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


class TextRecords:
    """One record a line. Comments and blank lines are dropped."""

    def __init__(self, text: str) -> None:
        lines = [line.partition("#")[0].strip() for line in text.split("\n")]
        self._unfinished = len(lines) if lines[-1] and "#" not in text.rpartition("\n")[2] else 0
        self._lines = [(number, line) for number, line in enumerate(lines, 1) if line][::-1]
        self._number, self._rest = 1, ""
        self.size = len(self._lines)

    @property
    def place(self) -> str:
        return f"line {self._number}"

    def at_end(self) -> bool:
        return not self._lines

    def line(self) -> str:
        if not self._lines:
            raise Malformed(TRUNCATED)
        self._number, line = self._lines.pop()
        if self._number == self._unfinished:
            raise Malformed(f"{TRUNCATED}; if its last line is whole, add the missing line end")
        return line

    def letter(self) -> str:
        """Begin a record that starts with a letter. `fields` reads the rest of it."""
        line = self.line()
        self._rest = line[1:]
        return line[0]

    def fields(self, kinds: str) -> list[Any]:
        """Kinds: i and h, integers; d, a real; s, a name."""
        try:
            if kinds == "i":  # most of a file
                return [int(self._rest)]
            words = self._rest.split()
            return [_READERS[kind](word) for kind, word in zip(kinds, words, strict=True)]
        except ValueError:
            wanted = " and ".join(_KINDS[kind] for kind in kinds) or "nothing more"
            raise Malformed(f"expected {wanted}, but found {self._rest[:40]!r}") from None

    def record(self, kinds: str) -> list[Any]:
        """Read a whole record that has no letter."""
        self._rest = self.line()
        return self.fields(kinds)


def _real(word: str | float) -> float:
    if isnan(value := float(word)):
        raise Malformed("a number is NaN")
    return value


_READERS: dict[str, Any] = {"i": int, "h": int, "d": _real, "s": str}
_KINDS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}


class BinaryRecords:
    """The same records, as bytes for letters, 32-bit integers and doubles."""

    def __init__(self, data: bytes, start: int, big_endian: bool) -> None:
        self._data, self._at, self._order = data, start, ">" if big_endian else "<"
        self.size = len(data) - start

    @property
    def place(self) -> str:
        return f"byte {self._at}"

    def at_end(self) -> bool:
        return self._at == len(self._data)

    def _take(self, code: str) -> Any:
        try:
            (value,) = struct.unpack_from(self._order + code, self._data, self._at)
        except struct.error:
            raise Malformed(TRUNCATED) from None
        self._at += struct.calcsize(self._order + code)
        return _real(value) if code == "d" else value

    def letter(self) -> str:
        return chr(self._take("B"))

    def fields(self, kinds: str) -> list[Any]:
        return [
            decoded(self._take(f"{self._take('i')}s")) if kind == "s" else self._take(kind)
            for kind in kinds
        ]

    record = fields


Records = TextRecords | BinaryRecords


def open_records(data: bytes) -> tuple[Header, Records]:
    records: Records
    if data.startswith(b"b"):  # the header is text in both forms
        start = len(data) - len(data.split(b"\n", HEADER_LINES)[-1])
        header = _read_header(TextRecords(decoded(data[:start])))
        records = BinaryRecords(data, start, header.big_endian)
    else:
        records = TextRecords(decoded(data))
        header = _read_header(records)
    if max(header.variables, header.rows, header.objectives) > records.size:
        raise Malformed(f"{TRUNCATED}: it is too short for the sizes in its header")
    return header, records


def _read_header(text: TextRecords) -> Header:
    if text.at_end():
        raise Malformed("the file is empty")
    first = text.line()
    options = first[1:].split() or ["0"]
    if first[0] not in "gb" or not options[0].isdecimal() or len(options) <= int(options[0]):
        raise Malformed(
            f"this is not an .nl file: it starts with {first[:20]!r}, not as 'g3 1 1 0'"
        )
    lines = []
    for width in HEADER_WIDTHS:
        words = text.line().split()
        if len(words) < width or not all(word.isdecimal() for word in words):
            raise Malformed(f"{text.place} of the header must hold at least {width} counts")
        lines.append([int(word) for word in words] + [0] * 4)
    sizes, nonlinear, _, _, imports, discrete, entries, _, defined = lines
    if sum(discrete):
        raise Malformed(
            f"the model has integer or binary variables ({sum(discrete)}); fsqpfast solves "
            "continuous problems only, so fix or relax them"
        )
    unsupported = {
        "logical constraints": sizes[5],
        "complementarity constraints": nonlinear[2] + nonlinear[3],
        "external functions": imports[1],
    }
    for feature, count in unsupported.items():
        if count:
            raise Malformed(f"the model has {feature} ({count}), which are not supported")
    if not sizes[0]:
        raise Malformed("the model has no variables")
    return Header(
        options,
        variables=sizes[0],
        rows=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        big_endian=imports[2] == 2,
    )
