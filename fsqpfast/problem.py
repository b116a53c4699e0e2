"""The path under which version 0.2.0 pickled a `SemiInfiniteConstraint`."""

import sys

from .model import semi_infinite

__path__: list[str] = []  # a package, whose former module is now that of `model`
sys.modules[f"{__name__}.semi_infinite"] = semi_infinite
