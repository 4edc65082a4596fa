"""Ordinary PLY files that trimesh or meshio misread."""

import struct

import numpy as np
from mesh_files import FACES, VERTICES
from numpy.testing import assert_array_equal

from manifold_interp.geometry.formats import Contents, Polygons, VertexArray, encode_ply, read_file


def test_binary_triangles_among_quads_with_texture_coordinates(tmp_path):
    """trimesh refuses the mixed sizes, and meshio the second list and the type `char`."""
    faces = [FACES[0], FACES[2]]
    header = (
        "ply\nformat binary_little_endian 1.0\nelement vertex 12\n"
        "property float x\nproperty float y\nproperty float z\nproperty char label\n"
        "element face 2\nproperty list uchar int vertex_indices\n"
        "property list uchar float texcoord\nend_header\n"
    )
    rows = [struct.pack("<3fb", *vertex, -number) for number, vertex in enumerate(VERTICES)]
    for face in faces:
        size = len(face)
        rows.append(struct.pack(f"<B{size}iB{2 * size}f", size, *face, 2 * size, *[0.5] * 2 * size))
    (tmp_path / "m.ply").write_bytes(header.encode() + b"".join(rows))
    contents = read_file(tmp_path / "m.ply")
    assert_array_equal(contents.vertices, VERTICES)
    assert contents.faces.sizes.tolist() == [3, 4]
    assert contents.faces.corners.tolist() == faces[0] + faces[1]
    assert_array_equal(contents.arrays[0].values, -np.arange(12))


def test_written_coordinates_keep_all_their_digits(tmp_path):
    """trimesh would write float32, which rounds a map's coordinates to half a metre."""
    vertices = VERTICES + 5_000_000.123
    depth = VertexArray("depth", np.arange(12) / 7)
    written = Contents(vertices, Polygons.from_rows(FACES[:1]), [depth])
    (tmp_path / "m.ply").write_bytes(encode_ply(written))
    contents = read_file(tmp_path / "m.ply")
    assert_array_equal(contents.vertices, vertices)
    assert_array_equal(contents.arrays[0].values, depth.values)
