"""Chooses the method from the certificate, compiles the costs and runs the loop."""

# First of all, so that the sources are noted before any that has compiled code is imported.
from causalcheck.compiler import sources  # noqa: F401
