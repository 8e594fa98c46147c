"""Each mesh format in its many forms, written from its description, and the cutting of cells."""

import base64
import gzip
import itertools
import lzma
import math
import os
import struct
import sys
import warnings
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import causalcheck as cc
from causalcheck.files.meshes import read_mesh

pytestmark = pytest.mark.filterwarnings("error")

# A square and a triangle.
POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [2, 0.5, 3]]
FACES = [[0, 1, 2, 3], [1, 4, 2]]
CELLS = [[0, 1, 2], [0, 2, 3], [1, 4, 2]]
ROWS = "".join("{} {} {}\n".format(*point) for point in POINTS)


@pytest.fixture
def read(tmp_path):
    def read(suffix, contents):
        path = tmp_path / f"m.{suffix}"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_mesh(path)

    return read


def assert_is_the_mesh(found):
    assert (found[0].tolist(), found[1].tolist()) == (POINTS, CELLS)


def measures(points, cells):
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.prod(np.linalg.svd(edges)[1], axis=1) / math.factorial(cells.shape[1] - 1)


def pack(order, kinds, *values):
    """A record, which is a line of text if there is no byte order."""
    if order:
        return struct.pack(order + kinds, *values)
    return " ".join(map(str, values)).encode() + b"\n"


def ply(order, faces_first=False):
    form = {"": "ascii", "<": "binary_little_endian", ">": "binary_big_endian"}[order]
    vertices = (
        "element vertex 5\nproperty short id\nproperty double z\nproperty list uchar float w\n"
        "property float x\nproperty float y\n",
        [
            pack(order, f"hdB{k}fff", 7, z, k, *[0.5] * k, x, y)
            for k, (x, y, z) in enumerate(POINTS)
        ],
    )
    faces = (
        "element face 2\nproperty list int float texcoord\n"
        "property list ushort uint vertex_index\nproperty uchar red\n",
        [pack(order, f"iffH{len(f)}IB", 2, 0.5, 0.25, len(f), *f, 10) for f in FACES],
    )
    camera = ("element camera 1\nproperty float view\nelement none 0\n", [pack(order, "f", 9)])
    parts = [faces, camera, vertices] if faces_first else [vertices, faces, camera]
    header = f"ply\nformat {form} 1.0\ncomment é\n{''.join(p[0] for p in parts)}end_header\n"
    return header.encode() + b"".join(record for part in parts for record in part[1])


def gmsh(version, order):
    tags, wide = [0, 2_000_000_000, 7, 5, 6], "Q" if version == "4.1" else "i"
    elements = [(1, [0, 1]), (3, FACES[0]), (2, FACES[1])]
    elements = [(kind, [tags[k] for k in cell]) for kind, cell in elements]
    tagged = b"".join(pack(order, "iddd", tag, *p) for tag, p in zip(tags, POINTS, strict=True))
    if version == "2.2":
        nodes, cells = b"5\n" + tagged, b"3\n"
        for kind, cell in elements:
            start = (kind, 1, 2, 9) if order else (9, kind, 2)
            cells += pack(order, f"{len(start) + 2 + len(cell)}i", *start, 1, 1, *cell)
    else:
        span = (0, max(tags)) * (version == "4.1")
        nodes = pack(order, "QQ" + "Q" * len(span), 1, 5, *span)
        cells = pack(order, "QQ" + "Q" * len(span), 3, 3, *span)
        if version == "4.1":  # with two parameters after each point
            nodes += pack(order, "iiiQ", 2, 1, 1, 5) + pack(order, "5Q", *tags)
            nodes += b"".join(pack(order, "5d", *point, 8, 9) for point in POINTS)
        else:
            nodes += pack(order, "iiiQ", 1, 2, 0, 5) + tagged
        for kind, cell in elements:
            cells += pack(order, "iiiQ", 2, 2, kind, 1) + pack(
                order, wide * (1 + len(cell)), 9, *cell
            )
    head = f"{version} {int(bool(order))} 8\n".encode() + (pack(order, "i", 1) if order else b"")
    sections = {b"MeshFormat": head, b"Notes": b"$Nodes", b"Nodes": nodes, b"Elements": cells}
    return b"".join(b"$%s\n%s\n$End%s\n" % (name, body, name) for name, body in sections.items())


def meshb(version, order):
    real, whole = "f" if version == 1 else "d", "q" if version == 4 else "i"
    vertices = b"".join(pack(order, 3 * real + whole, *point, 0) for point in POINTS)
    sections = [(3, pack(order, "i", 3)), (4, pack(order, whole, 5) + vertices), (62, b"?" * 9)]
    for code, face in zip((7, 6), FACES, strict=True):
        sections += [(code, pack(order, whole * (len(face) + 2), 1, *np.add(face, 1), 0))]
    data, header = pack(order, "ii", 1, version), struct.Struct(order + "i" + "iq"[version > 2])
    for code, body in [*sections, (54, b"")]:
        data += header.pack(code, len(data) + header.size + len(body)) + body
    return data


def vtk(points, cells, types=None, order="", offsets=False):
    """Polygonal data, unless the cells have types."""
    flat, ends = [k for cell in cells for k in cell], np.cumsum([0, *map(len, cells)])
    data = b"# vtk DataFile Version 5.1\n\n%s\n" % (b"BINARY" if order else b"ASCII")
    data += b"DATASET UNSTRUCTURED_GRID\n" if types else b"DATASET POLYDATA\n"
    data += b"FIELD FieldData 1\nPOINTS 1 1 double\n" + pack(order, "d", 1.5)
    data += b"\nPOINTS %d double\n" % len(points)
    data += pack(order, f"{3 * len(points)}d", *np.ravel(points))
    data += b"\nMETADATA\nINFORMATION 0\n\n" + (b"CELLS" if types else b"POLYGONS")
    if offsets:
        data += b" %d %d\nOFFSETS vtktypeint64\n" % (len(ends), len(flat))
        data += pack(order, f"{len(ends)}q", *ends) + b"\nCONNECTIVITY vtktypeint32\n"
        data += pack(order, f"{len(flat)}i", *flat)
    else:
        data += b" %d %d\n" % (len(cells), len(cells) + len(flat))
        data += b"".join(pack(order, f"{1 + len(cell)}i", len(cell), *cell) for cell in cells)
    if types:
        data += b"\nCELL_TYPES %d\n" % len(types) + pack(order, f"{len(types)}i", *types)
    return data + b"\nPOINT_DATA %d\nNORMALS n float\n" % len(points)


def vtu(form, compressor="", order="<", header="I"):
    """In two pieces, which share two points."""
    appended = []

    def array(name, kind, values):
        raw = np.array(values, np.dtype(kind.lower()).newbyteorder(order)).tobytes()
        parts = [pack(order, header, len(raw)) + raw]
        if compressor:
            squeeze = {"ZLib": zlib.compress, "LZMA": lambda b: lzma.compress(b, preset=0)}.get(
                compressor, lambda b: pytest.importorskip("lz4.block").compress(b, store_size=False)
            )
            blocks = [squeeze(raw[k : k + 32]) for k in range(0, len(raw), 32)]
            sizes = [len(blocks), 32, len(raw) % 32, *map(len, blocks)]
            parts = [pack(order, header * len(sizes), *sizes), b"".join(blocks)]
        data = b"".join(parts if form == "raw" else map(base64.b64encode, parts))
        start = f'<DataArray type="{kind}" {name} offset="{sum(map(len, appended))}" format='
        if form in ("raw", "base64"):
            appended.append(data)
            return f'{start}"appended"/>'
        text = " ".join(map(str, np.ravel(values))) if form == "ascii" else data.decode()
        return f'{start}"{form}">\n {text}\n</DataArray>'

    def piece(face, kind):
        return (
            f'<Piece NumberOfPoints="{len(face)}" NumberOfCells="1"><Points>'
            + array('NumberOfComponents="3"', "Float32", [POINTS[k] for k in face])
            + "</Points><Cells>"
            + array('Name="connectivity"', "Int64", range(len(face)))
            + array('Name="offsets"', "Int32", [len(face)])
            + array('Name="types"', "UInt8", [kind])
            + "</Cells></Piece>"
        )

    text = (
        f'<VTKFile type="UnstructuredGrid" header_type="UInt{8 * struct.calcsize(header)}" '
        + f'compressor="vtk{compressor}DataCompressor" ' * bool(compressor)
        + f'byte_order="{"Big" if order == ">" else "Little"}Endian"><UnstructuredGrid>'
        + f"{piece(FACES[0], 9)}{piece(FACES[1], 5)}</UnstructuredGrid>"
    ).encode()
    if appended:
        text += b'<AppendedData encoding="%s">\n_' % form.encode()
        text += b"".join(appended) + b"\n</AppendedData>"
    return text + b"</VTKFile>"


def stl(cells):
    loops = ("".join("VERTEX {} {} {}\n".format(*POINTS[k]) for k in cell) for cell in cells)
    facets = "".join(f"FACET NORMAL nan 0 0\nOUTER LOOP\n{x}ENDLOOP\nENDFACET\n" for x in loops)
    return f"SOLID vertex loop\n{facets}ENDSOLID vertex loop\n"


FACETS = b"".join(pack("<", "12fH", 0, 0, 1, *np.take(POINTS, c, 0).flat, 0) for c in CELLS)
MEDIT = (
    "MeshVersionFormatted 2\nDimension\n3\n# a note\nVertices 5\n"
    + ROWS.replace("\n", " 7\n").replace("0.5", "5.0D-1")
    + "Quadrilaterals 1 1 2 3 4 0\nRequiredTriangles\n1\n1\nTriangles\n1\n2 5 3 0\nEnd\n"
)
FILES = [
    *(("ply", ply(order, first)) for order in ("", "<", ">") for first in (False, True)),
    *(("msh", gmsh(v, order)) for v in ("2.2", "4", "4.1") for order in ("", "<", ">")),
    *(("meshb", meshb(version, order)) for version in (1, 2, 3, 4) for order in "<>"),
    *(
        ("vtk", vtk(POINTS, FACES, types, order, offsets))
        for types, order, offsets in itertools.product((None, [9, 5]), ("", ">"), (False, True))
    ),
    *(("vtu", vtu(form)) for form in ("ascii", "binary", "raw", "base64")),
    ("vtu", vtu("binary", "ZLib", ">")),
    ("vtu", vtu("raw", "ZLib", "<", "Q")),
    ("vtu", vtu("base64", "LZMA", ">", "Q")),
    ("stl", b"solid".ljust(80) + pack("<", "I", 3) + FACETS),
    ("stl", bytes(80) + pack("<", "I", 3) + FACETS + b"\n"),
    ("stl", stl(CELLS).encode()),
    ("off", f"OFF\n5 2 0\n{ROWS}4 0\n1 2\n3 255 0 0\n3 1 4 2\n".encode()),
    ("off", f"OFF 5 2 0 {' '.join(ROWS.split())} 4 0 1 2 3 3 1 4 2".encode()),
    ("off", f"nOFF\n3\n5 2\n{ROWS}4 0 1 2 3\n3 1 4 2 # é\n".encode("latin-1")),
]


@pytest.mark.parametrize(
    ("suffix", "contents"),
    [
        *FILES,
        ("mesh", MEDIT),
        ("mesh", MEDIT.removesuffix("End\n")),
        ("stl", stl(FACES[:1]) + stl(FACES[1:])),
        ("ply", ply("").replace(b" 0.25 ", b"\n0.25\n\n")),
        ("off", "4OFF\n5 2 0\n0 0 0 1\n2 0 0 2\n1 1 0 1\n0 1 0 1\n4 1 6 2\n4 0 1 2 3\n3 1 4 2"),
        ("obj", "mtllib a\\\nv " + ROWS.replace("\n", "\nv ", 4) + "f 1 2 3 4\nl 1 2\nf 2 -1 3"),
    ],
    ids=lambda value: value if len(value) < 6 else "",
)
def test_every_form_gives_the_mesh(read, suffix, contents):
    assert_is_the_mesh(read(suffix, contents))


def test_lz4(read):
    assert_is_the_mesh(read("vtu", vtu("raw", "LZ4")))


@pytest.mark.parametrize(("suffix", "contents"), FILES, ids=range(len(FILES)))
def test_a_damaged_file_is_read_or_refused_and_a_short_one_is_never_misread(read, suffix, contents):
    random = np.random.default_rng(0)
    for place in random.integers(len(contents), size=25):
        changed = (
            contents[:place] + random.choice([b"\xff", b"-", b"9" * 12]) + contents[place + 1 :]
        )
        for damaged in (contents[:place], changed):
            try:
                with warnings.catch_warnings(record=True, action="always") as told:
                    found = read(suffix, damaged)
            except cc.InputError as error:
                assert f"m.{suffix}" in str(error)
            else:
                assert told or damaged is changed or found[1].tolist() == CELLS


HUGE = 2_000_000_000
HEADER = "# vtk DataFile Version 3.0\nt\nASCII\nDATASET "


@pytest.mark.parametrize(
    ("suffix", "contents", "message"),
    [
        ("ply", ply("<").replace(b"face 2", b"face %d" % HUGE), "2,000,000,000 records of 'face'"),
        ("ply", ply("").replace(b"face 2", b"face 1"), "goes on after"),
        ("ply", ply(">").replace(b"element face", b"element tetra"), "element 'tetra'"),
        ("ply", ply("").replace(b"float y", b"float v"), "x, y and z"),
        ("off", f"OFF\n{HUGE} 1 0\n0 0 0", "promises 2,000,000,000 vertices"),
        ("off", f"OFF\n6 1 0\n{ROWS}3 0 1 2\n3 1 4 2\n", "promises 6 vertices"),
        ("off", b"OFF BINARY\n\0\0\0\3", "binary"),
        ("obj", "v 0 0 0\nsurf 0 1 0 1 1 1", "line 2: a free-form"),
        ("stl", bytes(80) + pack("<", "I", HUGE) + FACETS, "2,000,000,000 facets"),
        ("stl", bytes(80) + pack("<", "I", 2) + FACETS, "goes on after"),
        ("stl", stl(CELLS).replace("1 1 0", "1 1"), "line 6: a vertex must have 3"),
        ("msh", gmsh("2.2", "").replace(b"\n5\n", b"\n%d\n" % HUGE), "2,000,000,000 nodes"),
        ("msh", gmsh("2.2", "").replace(b"\n3\n", b"\n2\n"), "promises 2 elements"),
        ("msh", gmsh("2.2", "").replace(b"9 2 2", b"9 34 2"), "type 34"),
        ("msh", gmsh("2.2", "").replace(b"\n6 2", b"\n8 2"), "the node 6, which is not"),
        ("msh", gmsh("2.2", "").replace(b"\n6 2", b"\n5 2"), "two nodes with the tag 5"),
        ("mesh", MEDIT.replace("Vertices 5", f"Vertices {HUGE}"), "line 5: this promises"),
        ("mesh", MEDIT.replace("End", "TrianglesP3 1"), "'TrianglesP3' is not read"),
        ("vtk", vtk(POINTS, FACES, [42, 5]), "polyhedron"),
        ("vtk", vtk(POINTS, FACES, [5, 5]), "cell 0 has 4 vertices"),
        ("vtk", f"{HEADER}POLYDATA\nPOINTS {HUGE} float\n0", "2,000,000,000 points"),
        ("vtk", f"{HEADER}STRUCTURED_POINTS\nDIMENSIONS 170 170 170", "limit"),
        ("vtu", vtu("raw", "ZLib").replace(b'Points="4"', b'Points="%d"' % HUGE), "unpack to 48"),
        ("vtu", vtu("ascii").replace(b"0 1 2\n", b"0 1 3\n"), "among the 3 of its piece"),
        ("vtu", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile/>', "entities"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_what_cannot_be_read_is_named(read, suffix, contents, message):
    with pytest.raises(cc.InputError, match=message):
        read(suffix, contents)


def test_unpacking_has_a_limit(read, monkeypatch):
    monkeypatch.setattr("causalcheck.files.access._ALWAYS_UNPACKED", 100)
    assert_is_the_mesh(read("mesh.gz", gzip.compress(MEDIT.encode())))
    with pytest.raises(cc.InputError, match="unpacks to more than the limit"):
        read("mesh.gz", gzip.compress(MEDIT.encode() + b" " * 10**6))
    monkeypatch.setattr("causalcheck.files.access._MOST_COMPRESSION", 0)
    with pytest.raises(cc.InputError, match="unpacks to more than the limit"):
        read("vtu", vtu("raw", "ZLib"))


def test_a_maps_coordinates_keep_their_digits(read):
    text = HEADER + "POLYDATA\nPOINTS 2 float\n{} 0 0 {} 0 0\nLINES 1 3\n2 0 1"
    assert read("vtk", text.format(0.1, 1))[0][0, 0] == np.float32(0.1)
    assert read("vtk", text.format(5000000.1, 5000001))[0][0, 0] == 5000000.1


def test_any_simple_polygon_is_covered_exactly(read):
    random = np.random.default_rng(1)
    comb = [(k + dx, y) for k in range(0, 20, 2) for dx, y in ((0, 1), (0, 5), (1, 5), (1, 1))]
    frame = [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)]
    rings = [[*comb, (19, 0), (9, 0), (9, 0), (0, 0)], frame]
    for size in (*range(5, 40), 500):
        angles = (np.arange(size) + random.random(size)) * 2 * np.pi / size
        rings.append(np.c_[np.cos(angles), np.sin(angles)] * random.uniform(0.1, 1, (size, 1)))
    for ring in rings:
        x, y = np.transpose(ring)
        area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        for turn in (np.eye(3), np.linalg.qr(random.normal(size=(3, 3)))[0]):
            points, cells = read("vtk", vtk(np.c_[x, y, 0 * x] @ turn, [range(len(x))]))
            assert len(cells) == len(x) - 2
            assert measures(points, cells).sum() == pytest.approx(area)


def test_a_tangled_polygon_keeps_every_side(read):
    random = np.random.default_rng(2)
    for size in [*range(4, 14)] * 4:
        _, cells = read("vtk", vtk(random.integers(3, size=(size, 3)), [range(size)]))
        sides = {(cell[k - 1], cell[k]) for cell in cells.tolist() for k in range(3)}
        assert len(cells) == size - 2
        assert sides >= {(k, (k + 1) % size) for k in range(size)}


@pytest.mark.parametrize("seed", range(4))
def test_solids_fill_a_box_and_meet_face_to_face(read, seed):
    random = np.random.default_rng(seed)
    lattice = list(itertools.product(range(3), repeat=3))
    points = lattice + list(itertools.product((0.5, 1.5), repeat=3))
    points = [points[k] for k in random.permutation(len(points))]
    cells, types = [], []
    for x, y, z in itertools.product(range(2), repeat=3):
        voxel = [points.index((x + i, y + j, z + k)) for k, j, i in np.ndindex(2, 2, 2)]
        box = np.take(voxel, [0, 1, 3, 2, 4, 5, 7, 6])
        centre = points.index((x + 0.5, y + 0.5, z + 0.5))
        walls = ("0123", "4567", "0154", "1265", "2376", "3047")
        if x == y == 0:  # a column of wedges, some of them written as hexahedra
            parts = [(13, box[[0, 1, 2, 4, 5, 6]]), (12, box[[0, 2, 3, 3, 4, 6, 7, 7]])]
        elif x == y:
            parts = [(14, [*box[list(map(int, wall))], centre]) for wall in walls]
        else:
            parts = [(11, voxel) if x else (12, box)]
        types += [kind for kind, _ in parts]
        cells += [cell for _, cell in parts]
    points, tetrahedra = read("vtk", vtk(points, cells, types))
    assert measures(points, tetrahedra).sum() == pytest.approx(8)
    assert measures(points, tetrahedra).min() > 0.01
    faces = Counter(f for t in tetrahedra.tolist() for f in itertools.combinations(sorted(t), 3))
    assert Counter(faces.values()).keys() == {1, 2}
    assert sum(count == 1 for count in faces.values()) == 6 * 8


SQUARE, SIMPLEX = np.array(POINTS[:4]), np.eye(4, 3)


@pytest.mark.parametrize(
    ("kind", "corners", "nodes", "measure"),
    [
        (21, SQUARE, "0 1 01", 1),
        (4, SQUARE, "0 1 2 3", 3),
        (6, SQUARE, "0 1 3 2", 1),
        (8, SQUARE, "0 1 3 2", 1),
        (22, SQUARE, "0 1 2 01 12 20", 1 / 2),
        (34, SQUARE, "0 1 2 01 12 20 012", 1 / 2),
        (23, SQUARE, "0 1 2 3 01 12 23 30", 1),
        (28, SQUARE, "0 1 2 3 01 12 23 30 0123", 1),
        (24, SIMPLEX, "0 1 2 3 01 12 20 03 13 23", 1 / 6),
    ],
)
def test_a_cell_is_cut_at_all_its_nodes(read, kind, corners, nodes, measure):
    points = [corners[list(map(int, node))].mean(axis=0) for node in nodes.split()]
    points, cells = read("vtk", vtk(points, [range(len(points))], [kind]))
    assert len(np.unique(cells)) == len(points)
    assert measures(points, cells).sum() == pytest.approx(measure)
    assert np.ptp(measures(points, cells)) < 1e-12 or kind == 23


def test_gmsh_orders_a_quadratic_tetrahedron_in_its_own_way(read):
    nodes = ("0", "1", "2", "3", "01", "12", "02", "03", "23", "13")
    points = [SIMPLEX[list(map(int, node))].mean(axis=0) for node in nodes]
    rows = "".join("{} {} {} {}\n".format(k, *point) for k, point in enumerate(points))
    text = f"$NOD\n10\n{rows}$ENDNOD\n$ELM\n1\n1 11 0 0 10 0 1 2 3 4 5 6 7 8 9\n$ENDELM\n"
    assert measures(*read("msh", text)) == pytest.approx([1 / 48] * 8)


def test_strips_are_not_bridged(read):
    rows = "0 0 0\n1 0 0\n0 1 0\n1 1 0\n5 0 0\n6 0 0\n5 1 0\n"
    header = "ply\nformat ascii 1.0\nelement vertex 7\nproperty int x\nproperty int y\n"
    header += "property int z\nelement tristrips 1\nproperty list int int vertex_indices\n"
    for strip in ("8 0 1 2 3 -1 4 5 6", "9 0 1 2 3 3 4 4 5 6"):
        cells = read("ply", f"{header}end_header\n{rows}{strip}\n")[1]
        assert cells.tolist() == [[0, 1, 2], [2, 1, 3], [4, 5, 6]]


def test_structured_grids(read):
    text = HEADER + "STRUCTURED_POINTS\nDIMENSIONS 3 {} 4\nORIGIN 1 2 3\nSPACING 0.5 2 3\n"
    for rows, measure in ((1, 9), (3, 36)):
        points, cells = read("vtk", text.format(rows))
        assert points[:2].tolist() == [[1, 2, 3], [1.5, 2, 3]]
        assert measures(points, cells).sum() == pytest.approx(measure)


@pytest.mark.parametrize(
    ("cells", "types", "message"),
    [
        ([[0, 1, 2], [2, 4]], [5, 3], "such as vertex 4"),
        ([[0, 1, 2, 3, 4, 4]], [30], "only their corners"),
    ],
)
def test_vertices_that_lose_their_cells_get_a_warning(read, cells, types, message):
    with pytest.warns(RuntimeWarning, match=message) as told:
        read("vtk", vtk(POINTS, cells, types))
    assert told[0].filename == __file__


def test_reading_in_threads_prints_nothing_and_changes_no_global(tmp_path, capfd):
    paths = [tmp_path / f"{k}.{suffix}" for k, (suffix, _) in enumerate(FILES)]
    for path, (_, contents) in zip(paths, FILES, strict=True):
        path.write_bytes(contents)
    before = (sys.stdout, sys.stderr, list(warnings.filters), np.geterr())
    with ThreadPoolExecutor(4) as pool:
        for mesh in pool.map(cc.Mesh.read, paths):
            assert_is_the_mesh((mesh.points, mesh.cells))
    assert (sys.stdout, sys.stderr, warnings.filters, np.geterr()) == before
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["annulus.msh", "cylinder_stokes.msh", "elbow.mesh"])
def test_public_files_agree_with_meshio(name):
    path = Path(os.environ.get("CAUSALCHECK_DATA", "")) / name
    if not path.is_file():
        pytest.skip("CAUSALCHECK_DATA does not name the public data")
    expected, (points, cells) = pytest.importorskip("meshio").read(path), read_mesh(path)
    np.testing.assert_array_equal(points, expected.points)
    kind = "tetra" if name == "elbow.mesh" else "triangle"
    np.testing.assert_array_equal(cells, expected.cells_dict[kind])
