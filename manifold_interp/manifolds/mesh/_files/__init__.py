"""Reading files of surfaces, of points, and of values at vertices. One module a format."""

from ._contents import Contents as Contents
from ._contents import VertexArray as VertexArray
from ._formats import format_of as format_of
from ._formats import read_file as read_file
from ._gifti import gifti_contents as gifti_contents
from ._vtk import vtk_contents as vtk_contents
