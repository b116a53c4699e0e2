"""Compile the kernels. FSQPFAST_DEBUG=1 turns on bounds checks and line tracing."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

DEBUG = os.environ.get("FSQPFAST_DEBUG", "") not in ("", "0")
BUILD = "build/debug" if DEBUG else "build/release"
MEMORYVIEWS = "fsqpfast._native._memoryviews"  # Cython's support code, compiled once for all


def extension(name: str, source: str) -> Extension:
    flags = [] if sys.platform == "win32" else ["-O0"] if DEBUG else ["-O3", "-g0"]
    if sys.platform != "win32":
        flags += ["-fno-math-errno", "-fno-wrapv"]
    macros: list[tuple[str, str | None]] = [("CYTHON_TRACE", "1")] if DEBUG else []
    return Extension(name, [source], extra_compile_args=flags, define_macros=macros)


sources = sorted(Path("fsqpfast").rglob("*.pyx"))
modules = [extension(".".join(path.with_suffix("").parts), path.as_posix()) for path in sources]
modules.append(extension(MEMORYVIEWS, f"{BUILD}/_memoryviews.c"))
Path(BUILD).mkdir(parents=True, exist_ok=True)

setup(
    ext_modules=cythonize(
        modules,
        build_dir=BUILD,
        shared_utility_qualified_name=MEMORYVIEWS,
        compiler_directives={
            "language_level": 3,
            "boundscheck": DEBUG,
            "initializedcheck": DEBUG,
            "linetrace": DEBUG,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
