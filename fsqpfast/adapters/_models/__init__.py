"""What the adapters' models have in common."""
