"""The paths that version 0.1.0 wrote into pickles, and into the script that it installed."""

import sys

from ._lazy import on_first_use

__path__: list[str] = []  # a package, each of whose former modules is this one
for _former in ("checking", "cli", "multistart"):
    sys.modules[f"{__name__}.{_former}"] = sys.modules[__name__]
__getattr__, __dir__ = on_first_use(
    globals(),
    {"DerivativeReport": "..api.checking", "main": "..cli.main", "Solutions": "..api.multistart"},
)
