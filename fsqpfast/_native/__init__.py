"""Compiled kernels, one module a job. Python reaches them through `fsqpfast._kernels`."""
