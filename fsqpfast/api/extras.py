"""Optional packages, imported when they are first needed."""

import importlib
from typing import Any

EXTRAS = {"casadi": "casadi", "matplotlib": "plot", "openmdao": "openmdao"}


def require(module: str, purpose: str) -> Any:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise ModuleNotFoundError(
            f"{purpose} needs {package}. Install the extra: "
            f'pip install "fsqpfast[{EXTRAS[package]}]"',
            name=package,
        ) from None
