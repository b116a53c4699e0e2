"""The hot loops, written once and compiled for each set of vector instructions."""
