"""Derivatives that the user did not give: differences, sparsity, quasi-Newton models."""
