# cython: linetrace=False
"""The hot loops, for AVX-512."""

include "table.pxi"
