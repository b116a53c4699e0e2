"""The rules, by kind of function. Importing a module enters its rules in the table."""

from . import (  # noqa: F401
    algebra,
    distributions,
    entrywise,
    factorisations,
    interpolation,
    reductions,
    shapes,
    special,
)
