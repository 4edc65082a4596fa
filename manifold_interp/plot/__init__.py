"""Pictures of interpolators, sinograms and reports, drawn with matplotlib."""

# The names outside `__all__` are for the command line, and are not public.
from ._canvas import MAX_PANELS as MAX_PANELS
from ._canvas import Canvas as Canvas
from ._canvas import draw_panels as draw_panels
from ._colours import PlotData as PlotData
from ._colours import remoteness as remoteness
from ._field import canvas_for as canvas_for
from ._field import field
from ._figure import check_picture as check_picture
from ._figure import panels as panels
from ._figure import save as save
from ._figure import show_dates as show_dates
from ._maps import draw_filled_gaps as draw_filled_gaps
from ._report import draw_checks as draw_checks
from ._report import report
from ._report import write_report as write_report
from ._scans import draw_scans as draw_scans
from ._scans import sinogram
from ._shapes import CloudCanvas as CloudCanvas
from ._shapes import MeshCanvas as MeshCanvas

__all__ = ["field", "report", "sinogram"]
