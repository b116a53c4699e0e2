"""Picks the widest version of the hot loops that this processor runs, or the one asked for."""

from cpython.pycapsule cimport PyCapsule_GetPointer

import os
from importlib import import_module

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
    #define HAS(feature) (__builtin_cpu_supports(feature) != 0)
    #else
    #define HAS(feature) 0
    #endif
    """
    bint AVX2 '(HAS("avx2") && HAS("fma"))', AVX512 'HAS("avx512f")'

SUPPORTED = ("portable", "avx2", "avx512")[:1 + AVX2 + (AVX2 and AVX512)]
CHOSEN = os.environ.get("FSQPFAST_LOOPS") or SUPPORTED[len(SUPPORTED) - 1]
if CHOSEN not in SUPPORTED:
    raise ImportError(
        f"FSQPFAST_LOOPS must be one of {', '.join(SUPPORTED)} on this processor, not {CHOSEN!r}")
loops = (<Loops*>PyCapsule_GetPointer(
    import_module(f"fsqpfast._native.simd.{CHOSEN}").TABLE, "loops"))[0]
