"""A reader for each format of mesh file, and the cutting of their cells into simplices.

They are written here because vertex numbers are how users name targets, and because a lost cell
changes the values. meshio skips cells and trusts headers; trimesh renumbers vertices, and has no
tetrahedra.
"""
