"""Telling a file's format, and calling its reader."""

import os
from collections.abc import Callable
from pathlib import Path

from ._contents import Contents
from ._freesurfer import (
    has_freesurfer_mark,
    read_annot,
    read_freesurfer,
    read_mgh,
)
from ._gifti import read_gifti
from ._obj import read_obj
from ._off import read_off
from ._ply import read_ply
from ._trimesh import read_glb, read_stl
from ._vtk import read_legacy_vtk, read_vtp, read_vtu

_FORMATS: dict[str, tuple[tuple[str, ...], Callable[[Path], Contents]]] = {
    "OBJ": ((".obj",), read_obj),
    "PLY": ((".ply",), read_ply),
    "STL": ((".stl",), read_stl),
    "OFF": ((".off",), read_off),
    "GLB": ((".glb",), read_glb),
    "GIFTI": ((".gii", ".gii.gz"), read_gifti),
    "VTK": ((".vtk",), read_legacy_vtk),
    "VTP": ((".vtp",), read_vtp),
    "VTU": ((".vtu",), read_vtu),
    "MGH": ((".mgh", ".mgz"), read_mgh),
    "annotation": ((".annot",), read_annot),
    "FreeSurfer": ((), read_freesurfer),
}
_SURFACE_ENDINGS = ".obj, .ply, .stl, .off, .glb, .gii, .gii.gz, .vtk, .vtp, .vtu"


def format_of(path: str | os.PathLike[str]) -> str | None:
    """The name of the file's format, if it is one of those read here."""
    name = os.fspath(path).lower()
    for kind, (endings, _) in _FORMATS.items():
        if name.endswith(endings):
            return kind
    # Looking into a pipe would use up its first bytes.
    return "FreeSurfer" if Path(path).is_file() and has_freesurfer_mark(Path(path)) else None


def read_file(source: str | os.PathLike[str]) -> Contents:
    """Read a file, or refuse it with a ValueError."""
    path = Path(source)
    open(path, "rb").close()  # A missing file gets the same error, whichever library would read it.
    kind = format_of(path)
    if kind is None:
        raise ValueError(
            f"{path}: a mesh file must end in one of {_SURFACE_ENDINGS}, or be a FreeSurfer surface"
        )
    if path.is_file() and not path.stat().st_size:
        raise ValueError(f"{path} is empty; copy or export it again")
    _, reader = _FORMATS[kind]
    try:
        return reader(path)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # The libraries' readers fail with whatever a bad file provokes.
        raise ValueError(f"{path} is not a readable {kind} file: {error}") from None
