"""Pictures of interpolators, sinograms and reports, drawn with matplotlib."""

# The names outside `__all__` are for the command line, and are not public.
from ._canvas import Canvas as Canvas
from ._choice import canvas_for as canvas_for
from ._colours import Field as Field
from ._field import field
from ._figure import check_picture as check_picture
from ._figure import panels as panels
from ._figure import save as save
from ._figure import show_dates as show_dates
from ._gaps import before_and_after as before_and_after
from ._panels import MAX_PANELS as MAX_PANELS
from ._panels import field_panels as field_panels
from ._remoteness import remoteness as remoteness
from ._report import overview as overview
from ._report import report
from ._report import write_report as write_report
from ._scans import side_by_side as side_by_side
from ._scans import sinogram
from ._shapes import CloudCanvas as CloudCanvas
from ._shapes import MeshCanvas as MeshCanvas

__all__ = ["field", "report", "sinogram"]
