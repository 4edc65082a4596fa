"""Graphs, subspaces, tensors, shapes and symmetries: each beside what one would write by hand."""

import warnings
from functools import partial

import numpy as np
from common import THREADS, peak_gigabytes, race, report, rms, run, slower, timed
from geomstats.geometry.grassmannian import Grassmannian
from geomstats.geometry.pre_shape import PreShapeSpace
from geomstats.geometry.spd_matrices import SPDMatrices
from geomstats.geometry.stiefel import Stiefel
from scipy import sparse
from scipy.interpolate import RBFInterpolator
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, cKDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import manifold_interp as mi

warnings.filterwarnings("ignore", ".*lie far from all others")
PLANE = mi.Euclidean(2)


def of_eigenvalues(function, matrices):
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[:, None]) @ vectors.mT


def waves(places, shape):
    """A smooth array of this shape at each place."""
    rng = np.random.default_rng(1)
    phases = places @ rng.normal(0, 2.5, (places.shape[1], 6)) + rng.normal(size=6)
    return np.tensordot(np.sin(phases), rng.normal(0, 0.3, (6, *shape)), 1)


def frames(places, n, k):
    moved = np.random.default_rng(2).normal(size=(n, k)) + waves(places, (n, k))
    left, _, right = np.linalg.svd(moved, full_matrices=False)
    return left @ right


def log_euclidean(places, tensors, queries):
    distances, nearest = cKDTree(places).query(queries, 8, workers=THREADS)
    weights = distances**-2 / (distances**-2).sum(axis=1, keepdims=True)
    logs = of_eigenvalues(np.log, tensors)[nearest]
    return of_eigenvalues(np.exp, np.einsum("qk,qkab->qab", weights, logs))


def tensor_values():
    codomain = mi.Geomstats(SPDMatrices(3))
    for dim in 2, 3:
        space = mi.Euclidean(dim)
        places, queries = space.sample(600, 0), space.sample(2000, 1)
        logs = waves(places, (3, 3))
        data = places, of_eigenvalues(np.exp, (logs + logs.mT) / 2), queries
        ours = partial(mi.interpolate, space, *data, codomain=codomain)
        times = race(ours, partial(log_euclidean, *data), repeats=7)
        slower(f"SPD(3) values in {dim}-D: time over eight logarithms", *times, at_most=40)


def frame_values():
    places, queries = PLANE.sample(200, 0), PLANE.sample(500, 1)
    data = PLANE, places, frames(places, 20, 3), queries
    seconds = race(partial(mi.interpolate, *data, codomain=mi.Geomstats(Stiefel(20, 3))), repeats=1)
    report("Stiefel(20, 3) values, 200 to 500: seconds", seconds[0], at_most=10)


def subspace_values():
    space = mi.Grassmann(3000, 5)
    for dim in 1, 2:
        flat = mi.Euclidean(dim)
        places, queries = flat.sample(25, 0), 0.1 + 0.8 * flat.sample(100, 1)
        bases, truth = frames(places, 3000, 5), frames(queries, 3000, 5)

        def amsallem_farhat(kernel, places=places, bases=bases, queries=queries):
            centre = bases[np.linalg.norm(places - 0.5, axis=1).argmin()]
            steps = space.log(centre, bases).reshape(25, -1)
            steps = RBFInterpolator(places, steps, kernel=kernel)(queries)
            return space.exp(centre, steps.reshape(-1, 3000, 5))

        peers = [
            timed(partial(amsallem_farhat, k)) for k in ("thin_plate_spline", "cubic", "quintic")
        ]
        theirs, their_time = min((rms(space.distance(found, truth)), t) for t, found in peers)
        for options in {"order": 0}, {"order": "auto"}, {"method": "kriging"}:
            ours = partial(mi.interpolate, flat, places, bases, queries, codomain=space, **options)
            detail = f"{race(ours, repeats=1)[0]:.2g} s against {their_time:.2g} s"
            name = f"Gr(3000, 5), {dim}-D, {options}: error over one chart's"
            report(name, rms(space.distance(ours(), truth)) / theirs, detail)


def curved_places():
    """Each space, with its usual embedding."""
    preshapes = PreShapeSpace(5, 2)
    preshapes.equip_with_group_action("rotations")

    def veronese_whitney(shapes):
        z = shapes @ [1, 1j]
        return (z[:, :, None] * z[:, None].conj()).view(float)

    return {
        "SPD(3)": (mi.Geomstats(SPDMatrices(3)), partial(of_eigenvalues, np.log)),
        "Kendall(5, 2)": (mi.Geomstats(preshapes.equip_with_quotient()), veronese_whitney),
        "Gr(4, 2)": (mi.Geomstats(Grassmannian(4, 2)), np.asarray),
    }


def automatic_order():
    cases = [(name, space, 500) for name, (space, _) in curved_places().items()]
    for name, space, count in [*cases, ("ten angles", mi.Torus([2 * np.pi] * 10), 3000)]:
        points, queries = space.sample(count, 0), space.sample(1000, 1)
        values = np.sin(points.reshape(count, -1)[:, :3]).sum(axis=1)
        job = partial(mi.interpolate, space, points, values, queries, order="auto")
        report(f'order="auto", {count} on {name}: seconds', race(job, repeats=1)[0], at_most=10)


def tuned_gaussian(known, values, wanted):
    """Its width and its ridge have the least leave-one-out error."""
    squares = cdist(known, known, "sqeuclidean")
    tried = []
    for rate in np.geomspace(0.003, 10, 16) / np.median(squares):
        eigenvalues, vectors = np.linalg.eigh(np.exp(-rate * squares))
        for ridge in np.geomspace(1e-10, 0.1, 10):
            inverse = vectors / (eigenvalues + ridge)
            coefficients = inverse @ (vectors.T @ (values - values.mean()))
            tried.append((rms(coefficients / (inverse * vectors).sum(axis=1)), rate, coefficients))
    _, rate, coefficients = min(tried, key=lambda each: each[0])
    return values.mean() + np.exp(-rate * cdist(wanted, known, "sqeuclidean")) @ coefficients


def kriging_places():
    for name, (space, embed) in curved_places().items():
        ratios = []
        for seed in 10, 11, 12:
            rng = np.random.default_rng(seed)
            points = space.sample(1501, rng)
            flat = embed(points).reshape(1501, -1)
            z = flat @ rng.normal(size=(flat.shape[1], 3))
            a, b, c = (z / z.std(axis=0)).T
            distances = space.distance(points, points[-1])
            bump = np.exp(-2 * distances**2 / np.mean(distances**2))
            fields = (
                (np.sin(a) + np.cos(b), 0),
                (a * b + np.tanh(c), 0),
                (bump, 0),
                (np.sin(c), 0.1),
            )
            for truth, noise in fields:
                values = truth[:500] + noise * rng.normal(size=500)
                ours = mi.interpolate(space, points[:500], values, points[500:-1], method="kriging")
                theirs = tuned_gaussian(flat[:500], values, flat[500:-1])
                ratios.append(rms(ours - truth[500:-1]) / rms(theirs - truth[500:-1]))
        detail = f"{min(ratios):.2f} to {max(ratios):.2f}"
        mean = np.exp(np.log(ratios).mean())
        report(f"kriging on {name}: error over a tuned Gaussian's", mean, detail, at_most=1)


def roads(count):
    """Random junctions, with a spanning tree and two fifths of the other short Delaunay edges."""
    rng = np.random.default_rng(0)
    places = rng.random((count, 2))
    corners = Delaunay(places).simplices
    ends = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0).T
    lengths = np.linalg.norm(places[ends[0]] - places[ends[1]], axis=1)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((lengths, ends), (count, count)))
    is_open = (rng.random(len(lengths)) < 0.4) & (lengths < 3 / count**0.5)
    some = sparse.csr_array((lengths[is_open], ends[:, is_open]), (count, count))
    return some.maximum(sparse.csr_array(tree)), places


def harmonic(lengths, values):
    """The first nodes are the samples."""
    laplacian = sparse.csr_array(csgraph.laplacian(lengths.maximum(lengths.T).power(-1.0)))
    count = len(values)
    return np.append(
        values, spsolve(laplacian[count:, count:], -laplacian[count:, :count] @ values)
    )


def on_roads(lengths, values, **options):
    graph = mi.Graph(lengths)
    return mi.interpolate(graph, np.arange(len(values)), values, np.arange(graph.nodes), **options)


def network():
    lengths, places = roads(100_000)
    fields = {
        "waves in the plane": np.sin(9 * places[:, 0]) * np.cos(7 * places[:, 1]),
        "waves along the roads": np.sin(8 * csgraph.dijkstra(lengths, False, indices=0)),
    }
    for name, truth in fields.items():
        their_time, theirs = timed(partial(harmonic, lengths, truth[:1000]))
        for method in "voronoi", "kriging":
            ours = partial(on_roads, lengths, truth[:1000], method=method)
            detail = f"{race(ours, repeats=1)[0]:.2g} s against {their_time:.2g} s"
            target = {"at_most": 1} if method == "kriging" else {}
            ratio = rms(ours() - truth) / rms(theirs - truth)
            report(f"{name}, {method}: error over harmonic's", ratio, detail, **target)
    for method in "voronoi", "kriging":
        code = f"from geometry import *; a, x = roads(100_000); on_roads(a, x[:1000, 0], {method=})"
        report(f"100,000 nodes, {method}: peak GB", peak_gigabytes(code))


def symmetric_places():
    hexagonal = mi.Torus(lattice=[[1, 0], [0.5, 0.75**0.5]])
    values = np.random.default_rng(0).random(10_000)
    for pair in (mi.Rotations(symmetry="O"), mi.Rotations()), (hexagonal, mi.Torus()):
        jobs = [
            partial(mi.interpolate, s, s.sample(10_000, 0), values, s.sample(10**5, 1))
            for s in pair
        ]
        slower(f"{pair[0]}: time over the plain space's", *race(*jobs))


def suggestions():
    sphere = mi.Sphere()
    fields = {
        "a narrow peak": lambda p: np.exp(-30 * sphere.distance(p, [0.6, 0, 0.8]) ** 2),
        "long waves": lambda p: waves(p, ()),
    }
    queries = sphere.sample(10_000, 0)
    for name, field in fields.items():
        for order in 0, 2:
            ratios = []
            for rng in map(np.random.default_rng, range(10, 20)):
                points = sphere.sample(200, rng)
                f = mi.VoronoiInterpolator(sphere, points[:30], field(points[:30]), order=order)
                for _ in range(17):
                    new = f.suggest(10, rng=rng)
                    f.add(new, field(new))
                of_random = mi.interpolate(sphere, points, field(points), queries, order=order)
                ratios.append(rms(f(queries) - field(queries)) / rms(of_random - field(queries)))
            title = f"{name}, order {order}: suggested samples' error over random"
            report(title, np.exp(np.log(ratios).mean()))


def crystal_map(folder):
    table = np.loadtxt(folder / "spaces/sdss.ang", encoding="latin1")
    table = table[table[:, 7] == 1]
    places, turns = table[:, 3:5], Rotation.from_euler("ZXZ", table[:, :3]).as_quat()
    cubic = mi.Rotations(symmetry="O")

    def medoid_of_five(places, turns, queries):
        near = turns[cKDTree(places).query(queries, 5)[1]]
        totals = cubic.distance(near[:, :, None], near[:, None]).sum(axis=2)
        return near[np.arange(len(near)), totals.argmin(axis=1)]

    ours = partial(mi.interpolate, PLANE, codomain=cubic)
    methods = {
        "median": partial(ours, average="median"),
        "mean": ours,
        "nearest": partial(ours, method="nearest"),
        "medoid of five": medoid_of_five,
    }
    for name, method in methods.items():
        shares = []
        for seed in range(20):
            hidden = np.random.default_rng(seed).random(len(places)) < 0.2
            errors = cubic.distance(
                method(places[~hidden], turns[~hidden], places[hidden]), turns[hidden]
            )
            shares.append(100 * np.mean(~(errors <= np.radians(5))))
        target = {"at_most": 4.5} if name == "median" else {}
        detail = f"{min(shares):.1f} to {max(shares):.1f}"
        report(f"austenite, {name}: % over 5 degrees off", np.mean(shares), detail, **target)


if __name__ == "__main__":
    values = [tensor_values, frame_values, subspace_values]
    places = [automatic_order, kriging_places, network, symmetric_places, suggestions]
    run(__doc__, values + places, [crystal_map])
