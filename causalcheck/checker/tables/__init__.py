"""Trusted: interval bounds and exact signs for every row of a table of parameter values."""
