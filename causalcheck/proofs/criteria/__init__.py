"""The search for a lower bound on the margin, with a file for each criterion."""
