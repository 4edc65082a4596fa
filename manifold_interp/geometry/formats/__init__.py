"""Files of surfaces, of points, and of values at vertices.

Every reader turns a path into `Contents`, and every encoder turns `Contents` into a file's bytes.
"""

from ._contents import UNLABELLED, Contents, VertexArray
from ._freesurfer import encode_annot, encode_mgh, encode_morphometry
from ._gifti import encode_gifti, encode_gifti_numbers
from ._load import format_of, hint_on_counting, load, read_file
from ._npy import encode_npy, is_npy, read_npy
from ._ply import encode_ply
from ._polygons import Polygons
from ._vtk import encode_legacy_vtk, encode_vtp, encode_vtu

__all__ = [
    "UNLABELLED",
    "Contents",
    "Polygons",
    "VertexArray",
    "encode_annot",
    "encode_gifti",
    "encode_gifti_numbers",
    "encode_legacy_vtk",
    "encode_mgh",
    "encode_morphometry",
    "encode_npy",
    "encode_ply",
    "encode_vtp",
    "encode_vtu",
    "format_of",
    "hint_on_counting",
    "is_npy",
    "load",
    "read_file",
    "read_npy",
]
