"""The ways in: SciPy-style functions, the command line, modelling tools and plots."""
