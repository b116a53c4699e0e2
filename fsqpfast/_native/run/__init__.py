"""The record of a run: its iterate, its progress and its steps."""
