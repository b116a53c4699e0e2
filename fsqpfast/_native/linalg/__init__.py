"""The KKT matrix and its factorisations."""
