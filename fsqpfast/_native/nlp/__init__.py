"""A nonlinear program at a point: its limits, its measures, and the steps of its barrier method."""
