"""What callers of Ipopt expect of a solver: its option names, its starts and its statuses."""
