"""Files of surfaces, of points, and of values at vertices."""

from ._contents import Contents, VertexArray
from ._formats import format_of, read_file
from ._load import load

__all__ = ["Contents", "VertexArray", "format_of", "load", "read_file"]
