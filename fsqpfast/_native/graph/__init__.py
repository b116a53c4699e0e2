"""Patterns, orderings, colourings and expression graphs."""
