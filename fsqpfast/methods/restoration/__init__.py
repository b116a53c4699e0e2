"""Find a feasible point from the constraints alone."""
