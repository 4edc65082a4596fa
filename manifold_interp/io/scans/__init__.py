"""Reading CT scans and writing volumes, a slab of detector rows at a time."""

from ._scan import Scan as Scan
from ._scan import open_scan as open_scan
from ._scan import read_sinogram as read_sinogram
from ._volume_output import check_volume_name as check_volume_name
from ._volume_output import keeps_angles as keeps_angles
from ._volume_output import volume_writer as volume_writer

__all__: list[str] = []
