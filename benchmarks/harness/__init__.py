"""Run each solve in isolation, judge its answer, and report the results."""
