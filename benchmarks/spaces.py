"""Speed and accuracy on meshes and geomstats spaces."""

import numpy as np
import trimesh
from common import THREADS, faster, peak_gigabytes, race, report, rms, run, slower, timed
from processes import in_processes
from scipy.spatial import ConvexHull

import manifold_interp as mi


def field(points):
    return np.sin(4 * points[:, 0]) + points[:, 1] * points[:, 2]


def at_every_vertex(ball, samples):
    points = mi.Sphere().sample(samples, 0)
    return mi.interpolate(mi.Mesh(ball), points, field(points), ball.vertices)


def icosphere():
    import potpourri3d

    ball, points = trimesh.creation.icosphere(6), mi.Sphere().sample(1000, 0)
    error = at_every_vertex(ball, 1000) - mi.interpolate(
        mi.Sphere(), points, field(points), ball.vertices
    )
    report(
        "icosphere: RMS difference, % of the values' spread",
        100 * rms(error) / field(points).std(),
        at_most=0.5,
    )

    def heat():
        # Its fastest setting: this mesh is Delaunay already, and needs no intrinsic triangulation.
        solver = potpourri3d.MeshHeatMethodDistanceSolver(
            ball.vertices, ball.faces, use_robust=False
        )

        def solve(sources):
            for source in sources:
                solver.compute_distance(source)

        in_processes(solve, np.array_split(np.arange(0, 40_000, 40), THREADS))

    ours = race(lambda: at_every_vertex(ball, 1000))[0]
    faster("icosphere: speed over a heat solve per sample", ours, timed(heat)[0], at_least=10)


def spiral_ball(count):
    """An even triangulation with any number of vertices; icospheres only come in steps of four."""
    k = np.arange(count) + 0.5
    vertices = mi.Sphere.from_lonlat(
        k * 180 * (3 - 5**0.5), np.degrees(np.arcsin(2 * k / count - 1))
    )
    return trimesh.Trimesh(vertices, ConvexHull(vertices).simplices, process=False)


def mesh_scaling():
    large, small = spiral_ball(409_620), spiral_ball(40_962)
    times = race(
        lambda: at_every_vertex(large, 10_000), lambda: at_every_vertex(small, 1000), repeats=1
    )
    slower("ten times the vertices and samples: time ratio", *times, at_most=15)
    code = "from spaces import *; at_every_vertex(spiral_ball(409_620), 10_000)"
    report("ten times the vertices and samples: peak GB", peak_gigabytes(code), at_most=2)


def geomstats_search():
    from geomstats.geometry.hyperboloid import Hyperboloid
    from geomstats.geometry.hypersphere import Hypersphere

    for theirs in Hypersphere(2), Hyperboloid(2):
        space = mi.Geomstats(theirs)
        points, queries = space.sample(5000, 0), space.sample(5000, 1)

        def all_pairs(metric=theirs.metric, points=points, queries=queries):
            def measure(share):
                for block in np.array_split(share, len(share) // 20):
                    metric.dist(np.repeat(block, 5000, axis=0), np.tile(points, (len(block), 1)))

            in_processes(measure, np.array_split(queries, THREADS))

        data = space, points, field(points), queries
        times = race(lambda data=data: mi.interpolate(*data), all_pairs, repeats=2)
        faster(f"{space}: speed over all-pairs distances", *times, at_least=5)


def distance_error(folder):
    from pygeodesic.geodesic import PyGeodesicAlgorithmExact

    for name in "spot.obj", "demosthenes-low-res.obj", "Vase.stl":
        given = mi.Mesh(folder / "mesh" / name)
        welded = trimesh.Trimesh(given.vertices, given.faces)
        exact, errors = PyGeodesicAlgorithmExact(welded.vertices, welded.faces.astype(np.int32)), []
        for source in np.random.default_rng(0).integers(len(welded.vertices), size=10):
            truth = exact.geodesicDistances(np.array([source]), None)[0]
            ours = given.distance(welded.vertices, welded.vertices[source])
            errors.extend(100 * np.abs(ours[truth > 0] / truth[truth > 0] - 1))
        detail = f"99th percentile {np.percentile(errors, 99):.2f}, worst {max(errors):.2f}"
        report(f"{name}: mean distance error, % of pygeodesic's", np.mean(errors), detail)


if __name__ == "__main__":
    run(__doc__, [icosphere, mesh_scaling, geomstats_search], [distance_error])
