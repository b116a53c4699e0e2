"""Compile the kernels. FSQPFAST_DEBUG=1 turns on bounds checks and line tracing."""

import os
import runpy
import tempfile
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError

DEBUG = os.environ.get("FSQPFAST_DEBUG", "") not in ("", "0")
BUILD = "build/debug" if DEBUG else "build/release"
MEMORYVIEWS = "fsqpfast._native._memoryviews"  # Cython's support code, compiled once for all
THREADS = "fsqpfast._native.threads"
#: Only these modules may use more than the baseline instructions; one is picked at run time.
VECTOR_FLAGS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]}
#: GCC cannot align Windows' stack for such vectors, so its assembler must not rely on that.
UNALIGNED_STACK = "-Wa,-muse-unaligned-vector-move"


def extension(name: str, source: str) -> Extension:
    macros: list[tuple[str, str | None]] = [("CYTHON_TRACE", "1")] if DEBUG else []
    macros.append(("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION"))
    return Extension(name, [source], [numpy.get_include()], macros)


class BuildKernels(build_ext):
    """Translate only when compiling, and record which sources the kernels came from."""

    def build_extension(self, ext: Extension) -> None:
        """The flags follow the compiler and the target, which need not be this machine."""
        msvc = self.compiler.compiler_type == "msvc"
        if not msvc:
            ext.extra_compile_args += ["-O0"] if DEBUG else ["-O3", "-g0"]
            ext.extra_compile_args += ["-fno-math-errno", "-fno-wrapv", "-fno-trapping-math"]
            ext.extra_compile_args += self._vector_flags(ext.name.rpartition(".")[2])
        if ext.name == THREADS and self._has_openmp([] if msvc else ["-fopenmp"]):
            ext.extra_compile_args += ["/openmp" if msvc else "-fopenmp"]
            ext.extra_link_args += [] if msvc else ["-fopenmp"]
        super().build_extension(ext)

    def _vector_flags(self, module: str) -> list[str]:
        if module not in VECTOR_FLAGS or not self.plat_name.endswith(("x86_64", "amd64")):
            return []
        return VECTOR_FLAGS[module] + [UNALIGNED_STACK] * self.plat_name.startswith("win")

    def _has_openmp(self, flags: list[str]) -> bool:
        """Apple's compiler has none, and then the kernels run on one thread."""
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text("#include <omp.h>\nint main() { return omp_get_max_threads(); }\n")
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=flags)
            except CCompilerError:
                return False
        return True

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
                "freethreading_compatible": True,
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
