"""The optimisation methods, and the parts that they share."""
