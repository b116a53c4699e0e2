"""The oldest releases of other tools with which the adapters work."""

import re

#: pyproject.toml declares the same ones.
FLOORS = {"casadi": "3.7", "pyomo": "6.9.2"}


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:3]]


def complaint(package: str, version: str) -> str:
    """Say what is needed if this version is too old, or else nothing."""
    if _numbers(version) >= _numbers(floor := FLOORS[package]):
        return ""
    return (
        f"fsqpfast needs {package} {floor} or later, but {version} is installed "
        f'(pip install "{package}>={floor}")'
    )


def require_version(package: str, version: str) -> None:
    if cause := complaint(package, version):
        raise ImportError(cause, name=package)
