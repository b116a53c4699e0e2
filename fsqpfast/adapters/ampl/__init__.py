"""AMPL's .nl and .sol files, and the protocol by which modelling tools call a solver."""
