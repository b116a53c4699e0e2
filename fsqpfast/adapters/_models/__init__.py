"""A problem as modelling tools state it, and as `minimize` takes it."""
