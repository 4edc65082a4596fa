"""The job of `demo`. Each scene gives a figure, and a line about what it measured."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .. import diagnostics, plot
from .. import sinogram as ct
from .._core.arrays import Array
from ..interpolation import KrigingInterpolator, VoronoiInterpolator
from ..manifolds import EARTH_RADIUS_KM, Circle, Mesh, Sphere, Torus
from ..plot import draw_checks, draw_filled_gaps, draw_scans, panels
from . import log


def draw_demo(folder: str) -> None:
    """Draw every scene into a folder."""
    scenes = {
        "circle": _circle,
        "torus": _torus,
        "sphere": _sphere,
        "gaps": _gaps,
        "mesh": _mesh,
        "tomography": _tomography,
        "claims": _claims,
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, scene in scenes.items():
        figure, finding = scene()
        path = Path(folder, f"{name}.png")
        plot.save(figure, path)
        log.info(f"{path}: {finding}")


def _error(estimate: Array, truth: Array) -> str:
    return f"RMS error {np.sqrt(np.mean((estimate - truth) ** 2)) / truth.std():.1%} of the spread"


def _circle() -> tuple[Figure, str]:
    def temperature(hour: Array) -> Array:
        return 15 + 6 * np.cos((hour - 15) * np.pi / 12)

    hours = np.array([1, 4, 6, 7.5, 10, 13, 16, 18, 20.5, 22.5])
    grid = np.linspace(0, 24, 1000)
    f = VoronoiInterpolator(Circle(24), hours, temperature(hours))
    figure, (ax,) = panels(1, (7.5, 3.2), 1)
    plot.field(f, ax=ax, show="cells", label="temperature", units="°C", labels=["hour of the day"])
    return figure, f"10 readings round the clock, {_error(f(grid), temperature(grid))}"


def _torus() -> tuple[Figure, str]:
    def energy(angles: Array) -> Array:
        phi, psi = np.radians(np.moveaxis(angles, -1, 0))
        return np.cos(phi) + np.sin(phi + psi)

    torus = Torus((360, 360))
    sites = torus.sample(200, rng=0)
    checks = torus.sample(5000, rng=1)
    f = VoronoiInterpolator(torus, sites, energy(sites))
    figure, (ax,) = panels(1, (6.2, 5.2), 1)
    plot.field(f, ax=ax, show="cells", label="energy", units="kJ/mol", labels=["φ", "ψ"])
    return figure, f"200 pairs of angles and their cells, {_error(f(checks), energy(checks))}"


def _sphere() -> tuple[Figure, str]:
    def climate(points: Array) -> Array:
        x, y, z = np.moveaxis(points, -1, 0)
        return 28 - 35 * z**2 + 6 * np.sin(5 * x + 3 * z) * np.cos(4 * y)

    earth = Sphere(radius=EARTH_RADIUS_KM)
    sites = earth.sample(3000, rng=0)
    checks = earth.sample(5000, rng=1)
    f = VoronoiInterpolator(earth, sites, climate(sites), order="auto")
    figure, (ax,) = panels(1, (9, 4.3), 1)
    plot.field(f, ax=ax, label="temperature", units="°C", cmap="plasma")
    return figure, f"3,000 stations at order {f.order}, {_error(f(checks), climate(checks))}"


def _gaps() -> tuple[Figure, str]:
    from scipy.ndimage import gaussian_filter

    def rough_field(seed: int, widths: tuple[int, ...], stretch: float) -> Array:
        """Blurred noise of several widths, `stretch` times as long from west to east."""
        rng = np.random.default_rng(seed)
        blurs = [gaussian_filter(rng.standard_normal(lon.shape), (w, w * stretch)) for w in widths]
        field = sum(width**1.7 * blur for width, blur in zip(widths, blurs))
        return (field - np.mean(field)) / np.std(field)

    lon, lat = np.meshgrid(np.linspace(7.5, 16.5, 210), np.linspace(40.5, 46.5, 160))
    truth = 25 + 3 * rough_field(0, (1, 3, 9), 2)
    cloudy = rough_field(1, (1, 2, 6), 1) > 0.5
    points = Sphere.from_lonlat(lon, lat)
    f = KrigingInterpolator(Sphere(radius=EARTH_RADIUS_KM), points[~cloudy], truth[~cloudy])
    low, high = f.interval(points[cloudy], 0.95)
    filled = truth.copy()
    filled[cloudy] = (low + high) / 2
    half_widths = np.zeros(truth.shape)
    half_widths[cloudy] = (high - low) / 2
    seen = np.where(cloudy, np.nan, truth)
    inside = np.mean((low <= truth[cloudy]) & (truth[cloudy] <= high))
    finding = f"kriging under clouds, {_error(filled[cloudy], truth[cloudy])}"
    figure = draw_filled_gaps(lon, lat, "temperature", "°C", seen, filled, half_widths)
    return figure, f"{finding}; the 95% intervals hold {inside:.0%}"


def _mesh() -> tuple[Figure, str]:
    import trimesh

    def strain(points: Array) -> Array:
        x, y, z = points.T
        return np.sin(3 * np.arctan2(y, x)) + 2 * z

    ring = Mesh(trimesh.creation.torus(1, 0.4, 96, 48))
    sites = ring.sample(400, rng=0)
    checks = ring.sample(5000, rng=1)
    f = VoronoiInterpolator(ring, sites, strain(sites), order=2)
    figure, (ax,) = panels(1, (9.5, 5.6), 1)
    plot.field(f, ax=ax, label="strain", units="mm/m")
    return figure, f"400 gauges on a mesh, {_error(f(checks), strain(checks))}"


def _tomography() -> tuple[Figure, str]:
    from skimage.data import shepp_logan_phantom

    phantom = shepp_logan_phantom()
    views = ct.project(phantom, degrees=np.arange(0, 180, 6))
    images = {
        "30 views: plain FBP": ct.fbp(views),
        "FBP after following the traces": ct.fbp(views.upsample(method="trace")),
        "total variation": ct.tv(views).image,
    }
    plain, _, best = (_error(image, phantom) for image in images.values())
    return draw_scans(images), f"a CT slice from 30 views, {best} (plain FBP: {plain})"


def _claims() -> tuple[Figure, str]:
    report = diagnostics.verify(Circle())
    refuted = [name for name, check in report.items() if check.holds is False]
    finding = f"the paper's claims on the circle; not borne out: {', '.join(refuted)}"
    return draw_checks(report), finding
