"""Benchmarks of fsqpfast against its peers. Run ``python -m benchmarks --help``."""
