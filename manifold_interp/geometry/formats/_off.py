"""Geomview's OFF, as text or binary. trimesh's reader overlooks missing faces."""

import re
from pathlib import Path

import numpy as np

from ._contents import Contents, cut_short
from ._polygons import Polygons
from ._text import text_lines

# The letters before OFF announce texture coordinates, colours and normals after each position.
_KEYWORD = re.compile(r"(?:ST)?C?N?C?OFF", re.IGNORECASE)
_BINARY_HEADER = re.compile(rb"\s*(ST)?(C)?(N)?OFF[ \t]+BINARY[^\n]*\n")
_EXTRA_NUMBERS = 2, 4, 3  # at each vertex, for ST, C and N
_WORD = 4  # bytes in each number of a binary file


def read_off(path: Path) -> Contents:
    """The vertices and the faces."""
    data = path.read_bytes()
    if header := _BINARY_HEADER.match(data):
        extras = sum(count for count, letter in zip(_EXTRA_NUMBERS, header.groups()) if letter)
        return _read_binary(data[header.end() :], 3 + extras)
    return _read_text(data)


def _read_text(data: bytes) -> Contents:
    uncommented = (line.partition("#")[0].strip() for line in text_lines(data))
    lines = [line for line in uncommented if line]
    keyword = _KEYWORD.match(lines[0]) if lines else None
    if not keyword:
        raise ValueError("it does not start with OFF")
    after_keyword = lines[0][keyword.end() :]  # Some programs put the counts on the same line.
    lines = [after_keyword, *lines[1:]] if after_keyword else lines[1:]
    counts = lines[0].split()[:2] if lines else []
    if len(counts) < 2 or not all(map(str.isdecimal, counts)):
        raise ValueError("the numbers of vertices and faces must follow OFF")
    vertex_count, face_count = map(int, counts)

    vertex_lines = lines[1 : 1 + vertex_count]
    face_lines = lines[1 + vertex_count : 1 + vertex_count + face_count]
    if len(vertex_lines) < vertex_count:
        raise cut_short("vertices", len(vertex_lines), vertex_count)
    if len(face_lines) < face_count:
        raise cut_short("faces", len(face_lines), face_count)
    # Some programs list the edges after the faces, with two or three numbers each.
    spare_lines = (line.split() for line in lines[1 + vertex_count + face_count :])
    if any(len(words) > 3 and words[0].isdecimal() and int(words[0]) > 2 for words in spare_lines):
        raise _too_long(face_count)
    vertices = np.zeros((0, 3))
    if vertex_lines:
        vertices = np.loadtxt(vertex_lines, usecols=range(3), ndmin=2)
    faces: list[list[int]] = []
    for line in face_lines:
        size, *words = line.split()
        if len(words) < int(size):
            raise cut_short(f"corners in face {len(faces)}", len(words), int(size))
        faces.append([int(word) for word in words[: int(size)]])  # A colour may follow.
    return Contents(vertices, Polygons.from_rows(faces))


def _read_binary(body: bytes, numbers_per_vertex: int) -> Contents:
    words = np.frombuffer(body, ">i4", len(body) // _WORD)
    if len(words) < 3:
        raise cut_short("counts", len(words), 3)
    vertex_count, face_count, _ = words[:3].tolist()
    end = 3 + vertex_count * numbers_per_vertex
    if len(words) < end:
        raise cut_short("vertices", (len(words) - 3) // numbers_per_vertex, vertex_count)
    vertices = words[3:end].view(">f4").reshape(vertex_count, numbers_per_vertex)[:, :3]

    # A face is its size, its corners, the size of its colour, and that colour.
    rest, start = words[end:].tolist(), 0
    faces: list[list[int]] = []
    for _ in range(face_count):
        if start >= len(rest) or not start < start + 1 + rest[start] < len(rest):
            raise cut_short("faces", len(faces), face_count)
        colour_start = start + 1 + rest[start]
        faces.append(rest[start + 1 : colour_start])
        start = colour_start + 1 + max(rest[colour_start], 0)
    if any(rest[start:]):
        raise _too_long(face_count)
    return Contents(vertices.astype(float), Polygons.from_rows(faces))


def _too_long(face_count: int) -> ValueError:
    return ValueError(f"it has more than the {face_count:,} faces of its header; export it again")
