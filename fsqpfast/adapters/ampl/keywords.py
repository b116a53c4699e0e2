"""Options as AMPL's solvers take them: in environment variables, and on the command line."""

import re
from collections.abc import Iterable
from typing import Any

from .._ipopt.text import WORD, typed


def read_keywords(variables: Iterable[str], words: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` and `name value`, as AMPL's solvers do. The last value holds.

    They come from the values of environment variables, and then from the command line, on which
    Pyomo gives a value with spaces as one word, without quotes.
    """
    quoted = (re.sub(r"""^(\w+)=([^="']*\s[^="']*)$""", r'\1="\2"', word) for word in words)
    return {
        name.lower(): typed(value.strip("\"'"))
        for text in (*variables, " ".join(quoted))
        for name, value in re.findall(rf"([^\s=]+)\s*=?\s*({WORD}|)", text)
    }
