"""Searches for a proof or a witness, and applies it to the modes of a problem.

The checker replays all that is claimed of a cost. It never sees a problem's arrays, so `coverage`,
`groups`, `rows` and `row_bounds`, which carry a proof over to those, are trusted.
"""
