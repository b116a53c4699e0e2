"""Exact derivatives of a model that comes as a graph of scalar operations."""
