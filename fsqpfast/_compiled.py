"""In a checkout, find kernels that were compiled from the checkout's own sources.

From the checkout's root, the source folder hides the installed package. Each build leaves a
digest of its Cython sources beside the kernels, which tells whether the two belong together.
"""

import hashlib
import importlib
import sys
from pathlib import Path

STAMP = f"_sources.{sys.implementation.cache_tag}.sha256"


def digest(package: Path) -> str:
    total = hashlib.sha256()
    sources = [path for ending in ("pyx", "pxd", "pxi") for path in package.rglob(f"*.{ending}")]
    for name in sorted(path.relative_to(package).as_posix() for path in sources):
        total.update(name.encode() + b"\0" + (package / name).read_bytes())
    return total.hexdigest()


def _locate(package: Path) -> None:
    if not (package / "_kernels.pyx").exists():  # an installed wheel
        return
    root = package.parent
    copies = [package, *(Path(entry, package.name) for entry in sys.path)]
    built = next((copy for copy in copies if (copy / STAMP).exists()), None)
    if built is None:
        raise ImportError(
            f"fsqpfast's kernels are not compiled for {sys.executable}. In {root}, run "
            "`python -m pip install .`, or `python -m pip install -e .` to develop."
        )
    if (built / STAMP).read_text() != digest(package):
        install = "install -e ." if built == package else "install ."
        raise ImportError(
            f"The kernels in {built} were compiled from other sources than those now in "
            f"{package}. In {root}, run `python -m pip {install}` to compile them again."
        )
    if built != package:
        for folder in sorted({source.parent for source in package.rglob("*.pyx")}):
            inner = folder.relative_to(package)
            module = importlib.import_module(".".join([__package__, *inner.parts]))
            module.__path__.append(str(built / inner))


if __package__:  # setup.py runs this file on its own, for `digest`
    _locate(Path(__file__).parent)
