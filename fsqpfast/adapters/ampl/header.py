"""The header of an .nl file, which says how its records are written."""

import codecs
from dataclasses import dataclass

from ..._native.expressions.nl_records import TRUNCATED, Malformed, Records
from .._ipopt.text import WIDE_MARKS, decoded

HEADER_LINES = 10
#: How many numbers each line after the first has at least.
HEADER_WIDTHS = (3, 2, 2, 2, 2, 2, 2, 2, 3)


@dataclass(frozen=True)
class Header:
    #: The first line's words, which the .sol file echoes.
    options: list[str]
    variables: int
    binaries: int
    integers: int
    rows: int
    objectives: int
    defined_variables: int
    functions: int
    jacobian_entries: int
    gradient_entries: int
    big_endian: bool
    #: Whether the caller reads what follows the values in the .sol file.
    wants_suffixes: bool


def open_records(data: bytes) -> tuple[Header, Records]:
    if data[:1] in (b"b", b"B", b"z", b"Z"):  # the header is text in both forms
        start = len(data) - len(data.split(b"\n", HEADER_LINES)[-1])
        header = _read_header(Records(data[:start]))
        records = Records(data, start, ">" if header.big_endian else "<", data[:1] in b"zZ")
    else:
        marked = data.startswith((codecs.BOM_UTF8, *WIDE_MARKS))
        records = Records(decoded(data).encode() if marked else data)
        header = _read_header(records)
    sizes = header.variables, header.rows, header.objectives, header.defined_variables
    if max(sizes) > records.bytes_left:
        raise Malformed(f"{TRUNCATED}: it is too short for the sizes in its header")
    return header, records


def _read_header(text: Records) -> Header:
    if text.at_end():
        raise Malformed("the file is empty")
    first = text.line()
    options = first[1:].split() or ["0"]
    if first[0] not in "gGbBzZhH" or not options[0].isdecimal() or len(options) <= int(options[0]):
        raise Malformed(
            f"this is not an .nl file: it starts with {first[:20]!r}, not as 'g3 1 1 0'"
        )
    if first[0] in "hH":
        raise Malformed("binary files with 64-bit integers are not supported; write it as text")
    lines = []
    for width in HEADER_WIDTHS:
        words = text.line().split()
        if len(words) < width or not all(word.isdecimal() for word in words):
            raise Malformed(f"{text.place} of the header must hold at least {width} counts")
        lines.append([int(word) for word in words] + [0] * 4)
    sizes, nonlinear, _, _, imports, discrete, entries, _, defined = lines
    unsupported = {
        "logical constraints": sizes[5],
        "complementarity constraints": nonlinear[2] + nonlinear[3],
    }
    for feature, count in unsupported.items():
        if count:
            raise Malformed(f"the model has {feature} ({count}), which are not supported")
    if not sizes[0]:
        raise Malformed("the model has no variables")
    return Header(
        options,
        variables=sizes[0],
        binaries=discrete[0],
        integers=sum(discrete[1:]),
        rows=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined),
        functions=imports[1],
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        big_endian=imports[2] == 2,
        wants_suffixes=bool(imports[3] & 1),
    )
