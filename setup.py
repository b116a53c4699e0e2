"""Compile the kernels. FSQPFAST_DEBUG=1 turns on bounds checks and line tracing."""

import os
import runpy
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

DEBUG = os.environ.get("FSQPFAST_DEBUG", "") not in ("", "0")
BUILD = "build/debug" if DEBUG else "build/release"
MEMORYVIEWS = "fsqpfast._native._memoryviews"  # Cython's support code, compiled once for all


def extension(name: str, source: str) -> Extension:
    flags = [] if sys.platform == "win32" else ["-O0"] if DEBUG else ["-O3", "-g0"]
    if sys.platform != "win32":
        flags += ["-fno-math-errno", "-fno-wrapv", "-fno-trapping-math"]
    macros: list[tuple[str, str | None]] = [("CYTHON_TRACE", "1")] if DEBUG else []
    return Extension(name, [source], extra_compile_args=flags, define_macros=macros)


class BuildKernels(build_ext):
    """Translate only when compiling, and record which sources the kernels came from."""

    def run(self) -> None:
        compiled = runpy.run_path("fsqpfast/_compiled.py")
        digest = compiled["digest"](Path("fsqpfast"))
        Path(BUILD).mkdir(parents=True, exist_ok=True)
        translated = cythonize(
            self.extensions,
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
        )
        c_sources = {module.name: module.sources for module in translated}
        for module in self.extensions:
            module.sources = c_sources[module.name]
        super().run()
        kernels = Path(self.get_ext_fullpath("fsqpfast._kernels"))
        kernels.with_name(compiled["STAMP"]).write_text(digest)


sources = sorted(Path("fsqpfast").rglob("*.pyx"))
modules = [extension(".".join(path.with_suffix("").parts), path.as_posix()) for path in sources]
modules.append(extension(MEMORYVIEWS, f"{BUILD}/_memoryviews.c"))

setup(
    ext_modules=modules,
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
