"""A field with gaps, the same field filled, and how uncertain that is."""

import numpy as np
from matplotlib.figure import Figure

from .._core.arrays import Array
from ..manifolds import Sphere
from ._colours import Field
from ._figure import panels
from ._maps import MapCanvas
from ._projections import projection_around

_FARTHEST_IN_CELL = 0.75  # Times the distance to the fourth neighbour, a pixel is still in a cell.
_NEIGHBOURS = 4
_SMALLER = 0.8  # Of a lone map's size, as there are up to three.
_WIDE = 1.75  # Maps that are wider than this for their height go under each other.


def before_and_after(
    lon: Array,
    lat: Array,
    name: str,
    unit: str,
    before: Array,
    after: Array,
    half_widths: Array | None,
) -> Figure:
    """All arrays have one shape, that of a grid or of a list of stations. Grey is missing."""
    placed = ~np.isnan(lon + lat)
    sites = Sphere.from_lonlat(lon[placed], lat[placed])
    margin = {"margin": 0} if lon.ndim == 2 else {}
    canvas = MapCanvas(projection_around(lon[placed], lat[placed], **margin), has_coasts=True)
    owners = _owners(sites, canvas.places)

    def field(values: Array, label: str) -> Field:
        pixels = np.append(values[placed], np.nan)[owners].astype(float)
        return Field(label, pixels, np.empty(0), unit=unit)

    seen, filled = field(before, name), field(after, name)
    seen.vmin, seen.vmax = filled.scale().get_clim()
    shown = {f"measured: {np.isnan(before[placed]).mean():.0%} missing": seen, "filled": filled}
    if half_widths is not None:
        spread = field(np.where(np.isnan(before), half_widths, np.nan), "half-width")
        spread.cmap, spread.vmin = "magma_r", 0
        shown["prediction interval in the gaps"] = spread

    width, height = np.multiply(canvas.inches, _SMALLER)
    figure, axes = panels(len(shown), (width, height), 1 if width > _WIDE * height else 3)
    for ax, (title, each) in zip(axes, shown.items()):
        canvas.draw(ax, each, None)
        ax.set_title(title, loc="left")
    return figure


def _owners(sites: Array, places: Array) -> Array:
    """The site whose cell each place is in, or -1 if it is off the grid."""
    from scipy.spatial import cKDTree

    tree = cKDTree(sites, balanced_tree=False)
    distances, nearest = tree.query(places, workers=-1)
    used, which = np.unique(nearest, return_inverse=True)
    spacings = tree.query(sites[used], [min(_NEIGHBOURS + 1, len(sites))], workers=-1)[0][:, 0]
    # Near a pole, a grid's cells are much longer than the way to any close neighbour.
    reach = _FARTHEST_IN_CELL * np.maximum(spacings, np.quantile(spacings, 0.75))
    return np.where(distances <= reach[which], nearest, -1)
