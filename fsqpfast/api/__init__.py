"""The public functions: they read their arguments, run a method and give its result."""
