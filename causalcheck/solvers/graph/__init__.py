"""A graph as the methods see it."""
