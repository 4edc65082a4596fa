"""On every space, each job either works or is refused with the name of the method that it needs."""

import importlib
import pickle
from functools import cache

import numpy as np
import pytest
import trimesh
from helpers import dense, rms, road_network
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import manifold_interp as mi

pytestmark = pytest.mark.filterwarnings("ignore:.*lie far from all others")


class Klein(mi.Manifold):
    """The unit square, glued with a twist. It has only a distance and samples."""

    dim, point_shape = 2, (2,)

    def distance(self, a, b):
        along = a[..., 0] - b[..., 0]
        laps = np.floor(along)[..., None] + [0, 1]
        across = a[..., 1, None] - b[..., 1, None] * (-1) ** laps
        return np.hypot(along[..., None] - laps, across - np.rint(across)).min(axis=-1)

    def sample(self, n, rng=None):
        return np.random.default_rng(rng).random((n, 2))


class Quadrant(mi.Manifold):
    """Pairs of positive numbers, compared by their ratios."""

    dim, point_shape = 2, (2,)

    def distance(self, a, b):
        return np.linalg.norm(np.log(b / a), axis=-1)

    def sample(self, n, rng=None):
        return np.exp(np.random.default_rng(rng).random((n, 2)))

    def log(self, base, point):
        return np.log(point / base)

    def exp(self, base, tangent):
        return base * np.exp(tangent)


def of_geomstats(module, name, *args, metric=None, **options):
    def make():
        pytest.importorskip("geomstats")
        library = importlib.import_module(f"geomstats.geometry.{module}")
        space = getattr(library, name)(*args, **options)
        if metric:
            space.equip_with_metric(getattr(library, metric))
        if name == "PreShapeSpace":
            space.equip_with_group_action("rotations")
            space = space.equip_with_quotient()
        return mi.Geomstats(space)

    return make


# What a space has beside a distance, and so how much has to work.
DISTANCE, LOG, COORDINATES = range(3)
SPACES = {
    "plane": (COORDINATES, lambda: mi.Euclidean(2)),
    "circle": (COORDINATES, mi.Circle),
    "cylinder": (COORDINATES, lambda: mi.Torus((1, None))),
    "sphere": (COORDINATES, mi.Sphere),
    "rotations": (COORDINATES, mi.Rotations),
    "product": (COORDINATES, lambda: mi.Product(mi.Sphere(), mi.Euclidean(1))),
    "hexagonal": (COORDINATES, lambda: mi.Torus(lattice=[[2, 0], [1, 3**0.5]])),
    "cubic-crystal": (COORDINATES, lambda: mi.Rotations(symmetry="O")),
    "projective-plane": (COORDINATES, lambda: mi.Quotient(mi.Sphere(), [-np.eye(3)])),
    "mirrored-klein": (DISTANCE, lambda: mi.Quotient(Klein(), [np.diag([1, -1])])),
    "grassmann": (LOG, lambda: mi.Grassmann(4, 2)),
    "mesh": (LOG, lambda: mi.Mesh(trimesh.creation.icosphere(3))),
    "cloud": (LOG, lambda: mi.PointCloud(trimesh.creation.icosphere(3))),
    "network": (DISTANCE, lambda: mi.Graph(road_network(3000)[0])),
    "table": (DISTANCE, lambda: mi.Graph(csgraph.dijkstra(road_network(900)[0], directed=False))),
    "network-and-time": (
        DISTANCE,
        lambda: mi.Product(mi.Graph(road_network(300)[0]), mi.Euclidean(1)),
    ),
    "own-distance": (DISTANCE, Klein),
    "own-log": (LOG, Quadrant),
    "hypersphere": (LOG, of_geomstats("hypersphere", "Hypersphere", 2)),
    "hyperboloid": (LOG, of_geomstats("hyperboloid", "Hyperboloid", 2)),
    "poincare": (LOG, of_geomstats("poincare_ball", "PoincareBall", 2)),
    "spd": (LOG, of_geomstats("spd_matrices", "SPDMatrices", 2)),
    "log-spd": (
        LOG,
        of_geomstats("spd_matrices", "SPDMatrices", 2, metric="SPDLogEuclideanMetric"),
    ),
    "so3": (LOG, of_geomstats("special_orthogonal", "SpecialOrthogonal", 3)),
    "se2": (LOG, of_geomstats("special_euclidean", "SpecialEuclidean", 2)),
    "projectors": (LOG, of_geomstats("grassmannian", "Grassmannian", 3, 1)),
    "stiefel": (LOG, of_geomstats("stiefel", "Stiefel", 3, 2)),
    "kendall": (LOG, of_geomstats("pre_shape", "PreShapeSpace", 3, 2)),
}
NAMES_A_METHOD = r"\b(log|exp|local_coordinates|local_gradients)\(base|`dim` coordinates"


@cache
def problem_on(name):
    """A smooth bump, at samples and at queries."""
    space = SPACES[name][1]()
    points, queries, centre = np.split(space.sample(181, 0), [150, 180])
    width = np.median(space.distance(points, centre))

    def bump(at):
        return np.exp(-2 * (space.distance(at, centre) / width) ** 2)

    return space, points, bump(points), queries, bump(queries)


@pytest.fixture(params=SPACES)
def name(request):
    return request.param


def works_if(is_able, job):
    """The job's result; or None, if it was refused as it should be."""
    if is_able:
        return job()
    with pytest.raises(ValueError, match=NAMES_A_METHOD):
        job()
    return None


def test_every_built_in_space_is_here():
    exported = {getattr(mi, name) for name in mi.__all__}
    spaces = {c for c in exported if isinstance(c, type) and issubclass(c, mi.Manifold)}
    own = [make() for _, make in SPACES.values() if "of_geomstats" not in make.__qualname__]
    assert spaces - {type(space) for space in own} == {mi.Manifold, mi.Geomstats}


def test_values_follow_the_formula(name):
    space, points, values, queries, _ = problem_on(name)
    f = mi.VoronoiInterpolator(space, points, values)
    sites = np.unique(f.cell(points))
    expected = dense(space, points[sites], values[sites], queries)
    assert_allclose(f(queries), expected, atol=0.02 if name in ("mesh", "cloud") else 1e-9)
    assert_allclose(f(points), values, atol=1e-12)
    assert_array_equal(f.points, space.as_points(points))
    assert_array_equal(f.values, values)


@pytest.mark.parametrize("order", [1, 2, 3, 4, "auto"])
def test_each_order(name, order):
    space, points, values, queries, truth = problem_on(name)
    needed = {2: LOG, 3: COORDINATES, 4: COORDINATES}.get(order, DISTANCE)
    is_able = SPACES[name][0] >= needed
    f = works_if(is_able, lambda: mi.VoronoiInterpolator(space, points, values, order=order))
    if f:
        assert rms(f(queries) - truth) < 0.6 * values.std()
        assert_allclose(f(points[:10]), values[:10], atol=1e-9)


def test_kriging_and_its_pickle(name):
    space, points, values, queries, truth = problem_on(name)
    f = mi.KrigingInterpolator(space, points, values)
    assert rms(f(queries) - truth) < rms(mi.interpolate(space, points, values, queries) - truth)
    low, high = f.interval(queries, 0.99)
    assert np.mean((low <= truth) & (truth <= high)) > 0.8
    assert_allclose(pickle.loads(pickle.dumps(f))(queries), f(queries), atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"order": 2}, None], ids=str)
def test_gradients(name, options):
    space, points, values, queries, _ = problem_on(name)
    is_on_shape = name in ("mesh", "cloud")
    needed = COORDINATES if options == {"order": 2} and not is_on_shape else LOG

    def job():
        build = mi.KrigingInterpolator if options is None else mi.VoronoiInterpolator
        f = build(space, points, values, **options or {})
        return f, f.gradient(queries)

    if found := works_if(SPACES[name][0] >= needed, job):
        # Along its own gradient, a function rises by the gradient's squared length.
        f, gradients = found
        sizes = np.abs(gradients).reshape(len(queries), -1).max(axis=1)
        scales = 1e-5 / np.maximum(sizes, 1e-3)
        steps = (gradients.T * scales).T
        ahead, behind = space.exp(queries, steps), space.exp(queries, -steps)
        squares = (space.distance(ahead, behind) / (2 * scales)) ** 2
        slopes = (f(ahead) - f(behind)) / (2 * scales)
        assert np.abs(slopes - squares).sum() < (0.3 if is_on_shape else 0.01) * squares.sum()


@pytest.mark.parametrize(
    "options", [{}, {"average": "median"}, {"order": 2}, {"method": "kriging"}], ids=str
)
def test_as_a_codomain(name, options):
    space, points, *_ = problem_on(name)
    distances = space.distance(points, points[:1])
    start, end = points[:1], points[np.argsort(distances)[[10]]]
    times, queries = np.linspace(0, 1, 11), np.array([0.13, 0.5, 0.78])

    def along(fractions):
        steps = np.multiply.outer(fractions, space.log(start, end)[0])
        return space.exp(np.repeat(start, len(fractions), axis=0), steps)

    is_able = SPACES[name][0] >= LOG
    values = along(times) if is_able else points[:11]
    line = mi.Euclidean(1)
    found = works_if(
        is_able or "average" in options,
        lambda: mi.interpolate(line, times, values, queries, codomain=space, **options),
    )
    if is_able:  # On a geodesic, an average of the points is that of their times.
        expected = along(mi.interpolate(line, times, times, queries, **options))
        accuracy = 0.03 if name in ("mesh", "cloud") else 1e-3
        assert space.distance(found, expected).max() < accuracy * space.distance(start, end)[0]
    elif found is not None:  # The median is then one of the values.
        assert_allclose(found, values[[1, 5, 8]])


def test_suggestions_are_new_points_and_a_grown_pickle_keeps_them(name):
    space, points, values, queries, _ = problem_on(name)
    f = mi.VoronoiInterpolator(space, points, values)
    new = f.suggest(3, rng=0)
    assert (f.bandwidth(new) > np.median(f.bandwidth(queries))).all()
    f.add(new, [7, 8, 9])
    copy = pickle.loads(pickle.dumps(f))
    assert_allclose(copy(new), [7, 8, 9])
    assert_allclose(copy(queries), f(queries))


def test_a_picture_is_drawn_or_refused_with_the_reason(name):
    plt = pytest.importorskip("matplotlib.pyplot")
    space, points, values, *_ = problem_on(name)
    f = mi.VoronoiInterpolator(space, points[:5], values[:5])
    if space.dim > 2 or isinstance(space, mi.Graph) or name in ("projectors", "kendall"):
        with pytest.raises(ValueError, match="draw"):
            mi.plot.field(f)
    else:
        ax = mi.plot.field(f, figsize=(2, 2))
        assert ax.images or ax.lines
        plt.close(ax.figure)


def test_the_theorems_are_checked(name):
    report = mi.diagnostics.verify(problem_on(name)[0])
    assert report.ok and report["exact_interpolation"].holds
    if not name.startswith(("network", "table")):
        assert report["vanishing_gradient"].holds and report["spectral_attenuation"].holds
