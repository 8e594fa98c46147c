"""A grid as the methods see it."""
