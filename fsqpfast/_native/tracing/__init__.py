"""Record what a Python function does to its argument."""
