"""Interval arithmetic in machine code, for a speed profile at every node of a grid."""
