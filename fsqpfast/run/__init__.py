"""What every run has: options, statuses, termination, callbacks, the log, the result."""
