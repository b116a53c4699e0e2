"""The loops over finite-difference probes, and the formulas around them."""
