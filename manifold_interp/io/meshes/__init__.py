"""Values at the vertices of a mesh or the points of a cloud: reading them, and writing them."""

from ._data import VertexData as VertexData
from ._points import read_points as read_points
from ._values import VertexValues as VertexValues
from ._values import holds_vertex_values as holds_vertex_values
from ._values import read_vertex_values as read_vertex_values
from ._write import OutputFormat as OutputFormat
from ._write import output_format as output_format
from ._write import write_vertex_data as write_vertex_data

__all__: list[str] = []
