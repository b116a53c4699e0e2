"""One interior-point step on each linearisation: what the path phase and restoration share."""
