"""Grids and their stencils."""
