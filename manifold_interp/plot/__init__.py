"""The command line's pictures. Internal."""

from ._fields import MAX_PANELS as MAX_PANELS
from ._fields import Field as Field
from ._fields import curve as curve
from ._fields import surface as surface
from ._figure import check_picture as check_picture
from ._figure import save as save
from ._gaps import before_and_after as before_and_after
from ._report import overview as overview
from ._report import write_report as write_report
from ._scans import side_by_side as side_by_side
from ._shapes import cloud_views as cloud_views
from ._shapes import mesh_views as mesh_views

__all__: list[str] = []
