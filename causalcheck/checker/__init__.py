"""The trusted part: expressions, intervals, proof rules and the certificate format.

Nothing here searches, and nothing here imports more than the standard library and python-flint,
except that `tables` uses NumPy. docs/checker.md gives the invariants that the rules rely on.
"""
