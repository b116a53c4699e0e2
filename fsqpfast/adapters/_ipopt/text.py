"""Text that users and modelling tools write: its encoding, its words and its numbers."""

import codecs
import re
from typing import Any

WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
#: A word, which quotes let hold spaces.
WORD = r""""[^"]*"|'[^']*'|\S+"""


def decoded(data: bytes) -> str:
    """Only names and comments can hold more than ASCII. PowerShell's `>` writes UTF-16."""
    text = data.decode("utf-16" if data.startswith(WIDE_MARKS) else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def words_of(text: str) -> list[str]:
    """Without quotes, and without comments, which run from # to the end of the line."""
    return [word.strip("\"'") for word in re.findall(f"#.*|({WORD})", text) if word]


def typed(text: str) -> Any:
    """The number or truth value that the text spells, or else the text. 1d-8 is Fortran's."""
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text.lower().replace("d", "e"))
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
