"""A mesh as the methods see it."""
