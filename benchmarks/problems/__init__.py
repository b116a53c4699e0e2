"""The problems that the suites solve, and the readers of those that others wrote."""
