"""OBJ, OFF, STL and GLB: formats of computer graphics, which give a shape but no values.

trimesh reads STL and GLB. It is not used for OBJ, whose vertices it renumbers by texture and
material, nor for OFF, where it overlooks missing faces.
"""

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ._contents import Contents, cut_short, text_lines
from ._polygons import Polygons

# The letters before OFF announce texture coordinates, colours and normals after each position.
_OFF_KEYWORD = re.compile(r"(?:ST)?C?N?C?OFF", re.IGNORECASE)
_OFF_BINARY_HEADER = re.compile(rb"\s*(ST)?(C)?(N)?OFF[ \t]+BINARY[^\n]*\n")
_OFF_EXTRA_NUMBERS = 2, 4, 3  # At each vertex, for ST, C and N.

# A binary STL file has a title, the number of faces, and then the faces.
_STL_TITLE_BYTES = 80
_STL_HEADER_BYTES = 84
_STL_FACE_BYTES = 50
_STL_SOLID = re.compile(r"^\s*(end ?)?solid", re.IGNORECASE | re.MULTILINE)

_GLB_JSON_START = 20  # The scene's description in JSON starts here, after its length in four bytes.
_GLB_FAN = 6  # glTF's number for this kind of primitive
# These change only the looks, or allow positions to be integers.
_GLB_HARMLESS = re.compile(r"[A-Z]+_(materials|texture|lights)_\w+|KHR_mesh_quantization")


def read_obj(path: Path) -> Contents:
    """The vertices and the faces of a Wavefront file."""
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    continued = ""  # A line that ends in a backslash goes on in the next.
    for number, line in enumerate(text_lines(path.read_bytes()), 1):
        line = continued + line.partition("#")[0].rstrip()
        if line.endswith("\\") and line.split()[0] in ("v", "f"):
            continued = line[:-1] + " "
            continue
        continued = ""
        kind, *words = line.split() or [""]
        try:
            if kind == "v":
                x, y, z = map(float, words[:3])
                vertices.append([x, y, z])
            elif kind == "f":  # Corners count from 1, or backwards from the latest vertex.
                given = [int(word.partition("/")[0]) for word in words]
                faces.append([i - 1 if i >= 0 else i + len(vertices) for i in given])
        except ValueError:
            raise ValueError(f"line {number} is malformed: {line[:60]!r}") from None
    return Contents(np.array(vertices).reshape(-1, 3), Polygons.from_rows(faces))


def read_off(path: Path) -> Contents:
    """The vertices and the faces of a Geomview file, in text or binary."""
    data = path.read_bytes()
    if header := _OFF_BINARY_HEADER.match(data):
        extras = sum(count for count, letter in zip(_OFF_EXTRA_NUMBERS, header.groups()) if letter)
        return _read_binary_off(data[header.end() :], 3 + extras)
    return _read_text_off(data)


def _read_text_off(data: bytes) -> Contents:
    uncommented = (line.partition("#")[0].strip() for line in text_lines(data))
    lines = [line for line in uncommented if line]
    keyword = _OFF_KEYWORD.match(lines[0]) if lines else None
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
        raise _too_many_faces(face_count)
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


def _read_binary_off(body: bytes, numbers_per_vertex: int) -> Contents:
    words = np.frombuffer(body, ">i4", len(body) // 4)
    if len(words) < 3:
        raise cut_short("counts", len(words), 3)
    vertex_count, face_count, _ = words[:3].tolist()
    end = 3 + vertex_count * numbers_per_vertex
    if len(words) < end:
        raise cut_short("vertices", (len(words) - 3) // numbers_per_vertex, vertex_count)
    vertices = words[3:end].view(">f4").reshape(vertex_count, numbers_per_vertex)[:, :3]

    # A face is its size, its corners, the size of its colour, and that colour.
    rest = words[end:].tolist()
    start = 0
    faces: list[list[int]] = []
    for _ in range(face_count):
        if start >= len(rest) or not start < start + 1 + rest[start] < len(rest):
            raise cut_short("faces", len(faces), face_count)
        colour_start = start + 1 + rest[start]
        faces.append(rest[start + 1 : colour_start])
        start = colour_start + 1 + max(rest[colour_start], 0)
    if any(rest[start:]):
        raise _too_many_faces(face_count)
    return Contents(vertices.astype(float), Polygons.from_rows(faces))


def _too_many_faces(face_count: int) -> ValueError:
    return ValueError(f"it has more than the {face_count:,} faces of its header; export it again")


def read_stl(path: Path) -> Contents:
    """Three vertices for each face."""
    data = path.read_bytes()
    promised = int.from_bytes(data[_STL_TITLE_BYTES:_STL_HEADER_BYTES], "little")
    binary_size = _STL_HEADER_BYTES + promised * _STL_FACE_BYTES
    if len(data) == binary_size:
        return _read_with_trimesh(data, "stl")

    # trimesh takes any other file for text, and passes over a solid that does not end.
    text = "\n".join(text_lines(data))
    is_binary = "\0" in text.rstrip("\0")
    if is_binary and len(data) < binary_size:
        raise cut_short("faces", max(len(data) - _STL_HEADER_BYTES, 0) // _STL_FACE_BYTES, promised)
    if is_binary:
        raise ValueError(f"it is longer than the {promised:,} faces of its header; export it again")
    end_marks = _STL_SOLID.findall(text)  # Each is "end", or "" where a solid starts.
    if not end_marks or not end_marks[-1]:
        raise ValueError("it is cut short, with no `endsolid`; copy or export it again")
    return _read_with_trimesh(text.encode(), "stl")


def read_glb(path: Path) -> Contents:
    """All the meshes of the scene, where its transforms put them."""
    data = path.read_bytes()
    if not data.startswith(b"glTF"):
        raise ValueError("it does not start with glTF")
    size = int.from_bytes(data[12:16], "little")
    scene = json.loads(data[_GLB_JSON_START : _GLB_JSON_START + size].decode(errors="replace"))
    if feature := next(_unread_features(scene), None):
        raise ValueError(
            f"it uses {feature}, which is not supported; export it as plain, uncompressed "
            "triangles, or as PLY or OBJ"
        )
    return _read_with_trimesh(data, "glb")


def _unread_features(scene: dict[str, Any]) -> Iterator[str]:
    """The parts of glTF that change the shape, and that trimesh passes over without a word."""
    required = scene.get("extensionsRequired", [])
    yield from (name for name in required if not _GLB_HARMLESS.fullmatch(name))
    if "EXT_mesh_gpu_instancing" in scene.get("extensionsUsed", []):
        yield "EXT_mesh_gpu_instancing"
    meshes = scene.get("meshes", [])
    if any(any(part.get("weights", [])) for part in meshes + scene.get("nodes", [])):
        yield "a morph target"
    for primitive in (primitive for mesh in meshes for primitive in mesh["primitives"]):
        if primitive.get("mode") == _GLB_FAN:
            yield "a triangle fan"
        for number in {primitive["attributes"].get("POSITION"), primitive.get("indices")} - {None}:
            if "sparse" in scene["accessors"][number]:
                yield "a sparse accessor"
            if scene["accessors"][number].get("normalized"):
                yield "KHR_mesh_quantization with normalized positions"


def _read_with_trimesh(data: bytes, kind: str) -> Contents:
    import trimesh

    mesh = trimesh.load(
        io.BytesIO(data), file_type=kind, process=False, fix_texture=False, skip_materials=True
    )
    if isinstance(mesh, trimesh.Scene):
        mesh = mesh.to_mesh()
    assert isinstance(mesh, trimesh.Trimesh)
    return Contents(np.asarray(mesh.vertices), Polygons.from_rows(np.asarray(mesh.faces)))
