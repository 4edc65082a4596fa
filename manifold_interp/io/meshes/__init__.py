"""Values at the vertices of a mesh or the points of a cloud, as the columns of a table.

The file formats themselves are in `geometry.formats`.
"""

from ._read import VertexValues as VertexValues
from ._read import holds_vertex_values as holds_vertex_values
from ._read import read_points as read_points
from ._read import read_vertex_values as read_vertex_values
from ._write import OutputFormat as OutputFormat
from ._write import VertexData as VertexData
from ._write import output_format as output_format
from ._write import write_vertex_data as write_vertex_data

__all__: list[str] = []
