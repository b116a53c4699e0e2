"""Problems in plain NumPy without derivatives, and their comparison with SLSQP."""
