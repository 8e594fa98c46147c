"""Other libraries' objects, known without importing those libraries, and the way to pass each."""

import os
from typing import Any

from causalcheck.errors import InputError

_EDGES = "make a Graph of its nodes, and call add_edges(tails, heads, costs)"
_SIMPLICES = "use Mesh(x.points, x.simplices)"
# By library and class, which may be a base class. The first that fits is taken.
_STRUCTURES = {
    "networkx.Graph": "use Graph.from_networkx(x)",
    "igraph.Graph": f"{_EDGES} with the pairs in x.get_edgelist()",
    "rustworkx.PyGraph": f"{_EDGES} with the rows of x.weighted_edge_list(), both ways",
    "rustworkx.PyDiGraph": f"{_EDGES} with the rows of x.weighted_edge_list()",
    "graph_tool.Graph": _EDGES,
    "networkit.Graph": _EDGES,
    "trimesh.Trimesh": "use Mesh.from_trimesh(x), which is Mesh(x.vertices, x.faces)",
    "trimesh.Scene": "use Mesh.from_trimesh(x.to_mesh())",
    "meshio.Mesh": 'use Mesh.from_meshio(x), or Mesh(x.points, x.cells_dict["triangle"])',
    "pyvista.PolyData": "use Mesh(x.points, x.triangulate().regular_faces)",
    "vtkmodules.vtkDataSet": "save it as a .vtk file, and use Mesh.read",
    "open3d.TriangleMesh": "use Mesh(x.vertices, x.triangles)",
    "skfem.Mesh": "use Mesh(x.p.T, x.t.T)",
    "scipy.Delaunay": _SIMPLICES,
    "scipy.ConvexHull": _SIMPLICES,
    "matplotlib.Triangulation": "use Mesh(numpy.column_stack([x.x, x.y]), x.triangles)",
    "xarray.Dataset": 'choose one of its variables, as in x["speed"]',
    "shapely.BaseGeometry": "make a mask of the nodes in it, with shapely.contains_xy",
    "causalcheck.ProblemFile": "use x.problem",
}


def _classes(given: Any) -> list[str]:
    return [f"{str(k.__module__).partition('.')[0]}.{k.__name__}" for k in type(given).__mro__]


def is_a(given: Any, name: str) -> bool:
    """`name` is a library and a class, as in "networkx.Graph"."""
    return name in _classes(given)


def is_sparse(given: Any) -> bool:
    return hasattr(type(given), "tocoo")


def is_table(given: Any) -> bool:
    """Such as a DataFrame, whose items are its columns or their names, and not its rows."""
    return hasattr(type(given), "columns") and hasattr(given, "__array__")


def type_name(given: Any) -> str:
    """With its library, since several have a Graph or a Mesh.

    >>> type_name([]), type_name(os.environ)
    ('list', 'os._Environ')
    """
    return _classes(given)[0].removeprefix("builtins.")


def structure_advice(given: Any) -> str:
    """The way to pass an object that is no array or list. It is empty for any other."""
    if is_sparse(given):
        return "use Graph.from_scipy(x) if it holds edges, or else x.toarray()"
    classes = _classes(given)
    return next((way for name, way in _STRUCTURES.items() if name in classes), "")


def advice(given: Any) -> str:
    """The end of a message about an object that stands where a problem should. It may be empty."""
    way = structure_advice(given)
    if not way and isinstance(given, os.PathLike):
        way = "use read_problem(x).problem, or Mesh.read(x) for a mesh file"
    if not way and is_table(given):
        way = f"use Grid(x) if it holds speeds; if it lists edges, {_EDGES} with its columns"
    if not way and hasattr(given, "__array__") and len(getattr(given, "shape", ())):
        way = "use Grid(x) if it holds speeds, or Graph.from_scipy(scipy.sparse.csr_array(x))"
        way += " if it is an adjacency matrix"
    return f". For such an object x, {way}" if way else ""


def wrong_kind(given: Any, wanted: str) -> InputError:
    return InputError(f"this takes {wanted}, not a {type_name(given)}{advice(given)}")
