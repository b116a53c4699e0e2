"""The interior-point method on the nonlinear problem: one step on each linearisation."""
