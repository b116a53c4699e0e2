"""SciPy's forms of a problem, normalised into one; counted and cached evaluation."""
