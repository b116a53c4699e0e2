# cython: linetrace=False
"""The hot loops, for AVX2 and FMA."""

include "table.pxi"
