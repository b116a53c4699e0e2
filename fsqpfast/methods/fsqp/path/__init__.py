"""The path phase: interior-point steps within the promise, and the crossover from them."""
