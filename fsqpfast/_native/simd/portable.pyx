# cython: linetrace=False
"""The hot loops, for the instructions that every processor of its kind has."""

include "table.pxi"
