"""Reading CT scans and writing volumes, a slab of detector rows at a time.

Only `read_sinogram` is public, as `manifold_interp.io.read_sinogram`.
"""

from ._angles import degrees_per_unit as degrees_per_unit
from ._angles import read_angles as read_angles
from ._contents import ArgumentNames as ArgumentNames
from ._contents import Kind as Kind
from ._read import Scan as Scan
from ._read import open_scan as open_scan
from ._read import read_sinogram as read_sinogram
from ._write import check_volume_name as check_volume_name
from ._write import image_writer as image_writer
from ._write import keeps_angles as keeps_angles
from ._write import view_writer as view_writer

__all__: list[str] = []
