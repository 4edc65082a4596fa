"""Writing meshes."""

from ._ply import write_ply as write_ply

__all__: list[str] = []
