"""Find a model's external functions in the libraries that the environment names."""

import os
import re
from collections.abc import Mapping

from ...expressions import ExternalCall
from ...expressions.libraries import routines_in

#: AMPL lists the libraries that a model loads in the first. Users and Pyomo set the second.
LIBRARY_VARIABLES = ("ampl_funclibs", "AMPLFUNC")
LISTED_PATH = re.compile(r""""([^"]+)"|'([^']+)'|(\S[^\n\r\t]*)""")


def library_paths(environment: Mapping[str, str]) -> list[str]:
    """A path takes a line, or is in quotes. No folder is searched."""
    listing = "\n".join(environment.get(name, "") for name in LIBRARY_VARIABLES)
    paths = ("".join(forms).strip() for forms in LISTED_PATH.findall(listing))
    return list(dict.fromkeys(map(os.path.abspath, paths)))


def find_call(name: str, arguments: tuple[bytes | None, ...], paths: list[str]) -> ExternalCall:
    """Take the function from the first library that has it. Later ones are not loaded."""
    faults = []
    for path in paths:
        try:
            routines = routines_in(path)
        except ValueError as error:
            faults.append(str(error))
            continue
        if name in routines:
            call = ExternalCall(path, name, arguments)
            call.routine()
            return call
        faults.append(f"{path} does not have it")
    causes = "; ".join(faults) or "AMPLFUNC names no library. Set it to the library's path"
    raise ValueError(f"the external function {name} is not available: {causes}")
