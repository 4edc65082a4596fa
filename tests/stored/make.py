"""Write the fixtures of one stored format: `python tests/stored/make.py FOLDER`.

Run it once for each new format version, with the code that introduces that version. Each pickle
has the numbers that it gave then beside it, in `numbers.npz`. Never rewrite an earlier folder.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import trimesh

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp.cli import main


def spaces():
    from geomstats.geometry.hypersphere import Hypersphere

    ball = trimesh.creation.icosphere(1)
    return {
        "euclidean": mi.Euclidean(2),
        "circle": mi.Circle(24),
        "circle-chordal": mi.Circle(360, "chordal"),
        "torus": mi.Torus((1.0, None)),
        "sphere": mi.Sphere(radius=6371),
        "sphere-chordal": mi.Sphere(metric="chordal"),
        "rotations": mi.Rotations(),
        "mesh": mi.Mesh(ball),
        "mesh-chordal": mi.Mesh(ball, "chordal"),
        "geomstats": mi.Geomstats(Hypersphere(2)),
    }


def interpolators():
    rng = np.random.default_rng(0)
    for name, space in spaces().items():
        points, values = space.sample(40, rng), rng.random(40)
        yield name, mi.VoronoiInterpolator(space, points, values)
        yield f"{name}-order2", mi.VoronoiInterpolator(space, points, values, order=2)
        if "mesh" not in name:
            days, centre = np.arange(6.0), space.sample(1, rng)
            nearby = space.exp(centre, space.log(centre, space.sample(6, rng)) / 4)
            f = mi.VoronoiInterpolator(mi.Euclidean(1), days / 5, nearby, codomain=space)
            yield f"codomain-{name}", f

    sphere = mi.Sphere()
    points = sphere.sample(60, rng)
    noisy = points[:, 0] + rng.normal(0, 0.2, 60)
    yield "auto", mi.VoronoiInterpolator(sphere, points, noisy, order="auto", smoothing="auto")
    yield "complex", mi.VoronoiInterpolator(sphere, points, np.complex64(noisy + 1j * points[:, 1]))
    table = rng.random((60, 2, 2)).astype(np.float32)
    table[::7, 0, 1] = table[5] = np.nan
    points[11] = points[10]
    untidy = mi.VoronoiInterpolator(sphere, points[:50], table[:50], max_distance=0.4, tol=1e-6)
    untidy.add(points[50:], table[50:])
    yield "untidy", untidy
    yield (
        "strict",
        mi.VoronoiInterpolator(
            mi.Circle(), [0, 1, 2], [1, 2, 4], duplicates="raise", nan_policy="raise", workers=1
        ),
    )


def since_version_1():
    from geomstats.geometry.hypersphere import Hypersphere

    rng, sphere = np.random.default_rng(1), mi.Sphere()
    with_time = mi.Product(sphere, mi.Euclidean(1), scales=[1, 2])
    spaces = {"sphere": sphere, "product": with_time, "geomstats": mi.Geomstats(Hypersphere(2))}
    for name, space in spaces.items():
        points = space.sample(150, rng)
        values = np.sin(3 * points[:, 0]) + points[:, -1] + rng.normal(0, 0.1, 150)
        yield f"kriging-{name}", mi.KrigingInterpolator(space, points, values)
    points, values = with_time.sample(60, rng), rng.random(60)
    yield "product", mi.VoronoiInterpolator(with_time, points, values, order=2, bounds=(0, 1))
    winds = np.cross([0, 0.6, 0.8], points[:, :3])
    yield "vectors", mi.VoronoiInterpolator(sphere, points[:, :3], winds, vectors=True)
    yield "kriging-exact", mi.KrigingInterpolator(with_time, points, values, noise=0, bounds=(0, 1))

    ball = trimesh.creation.icosphere(2)
    loose = ball.vertices[ball.faces[:2]].reshape(-1, 3), np.arange(6).reshape(2, 3)
    for name, space in {"mesh": mi.Mesh(ball), "cloud": mi.PointCloud(ball.vertices)}.items():
        points = space.sample(60, rng)
        values = points[:, 0] + rng.normal(0, 0.1, 60)
        yield f"kriging-{name}", mi.KrigingInterpolator(space, points, values)
    yield "cloud", mi.VoronoiInterpolator(space, points, values)
    apart = mi.Mesh(loose, weld=False)
    yield "mesh-unwelded", mi.VoronoiInterpolator(apart, apart.sample(20, rng), rng.random(20))
    days, turns = np.linspace(0, 1, 6), mi.Rotations()
    path = turns.exp([0, 0, 0, 1], np.outer(days**2, [0.5, 0.2, 0, 0]))
    yield "path", mi.VoronoiInterpolator(mi.Euclidean(1), days, path, codomain=turns, order=2)


def since_version_3():
    rng, plane = np.random.default_rng(3), mi.Euclidean(2)
    points = plane.sample(450, rng)
    smooth = np.sin(5 * points[:, 0])
    noisy = smooth + rng.normal(0, 0.3, 450)
    yield "kriging-vecchia", mi.KrigingInterpolator(plane, points, noisy)
    stated = mi.Covariance(1, 0.5, 1.5, 0.3)
    yield (
        "kriging-stated",
        mi.KrigingInterpolator(plane, points[:50], noisy[:50], parameters=stated),
    )
    unlike = np.column_stack([smooth, noisy])[:80]
    yield "kriging-columns", mi.KrigingInterpolator(plane, points[:80], unlike)


def graphs_and_quotients():
    from scipy.sparse import eye_array

    rng = np.random.default_rng(3)
    spaces = {
        "network": mi.Graph(eye_array(200, k=1) + 3 * eye_array(200, k=10)),
        "table": mi.Graph(np.abs(np.subtract.outer(np.arange(30), np.arange(30)))),
        "grassmann": mi.Grassmann(4, 2),
        "quotient": mi.Quotient(mi.Sphere(), [np.negative, np.diag([1, 1, -1])]),
        "lattice": mi.Torus(lattice=[[1, 0], [0.4, 0.9]]),
        "crystal": mi.Rotations(symmetry="D6"),
    }
    for name, space in spaces.items():
        points = space.sample(20, rng)
        values = space.distance(points, points[:1])
        yield f"kriging-{name}", mi.KrigingInterpolator(space, points, values)
    yield "median", mi.VoronoiInterpolator(space, points, values, average="median")


def views():
    y, x = np.mgrid[-12:12, -12:12] + 0.5
    disc = np.hypot(x - 3, y) < 6
    return ct.project(disc * 0.1, degrees=np.arange(0, 180, 15), center=11.0, pixel_size=0.5)


def write(folder):
    from manifold_interp.sklearn import KrigingRegressor, VoronoiRegressor

    numbers = {}

    def keep(name, thing, **results):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(thing))
        numbers.update({f"{name}/{key}": value for key, value in results.items()})

    for name, f in (
        *interpolators(),
        *since_version_1(),
        *since_version_3(),
        *graphs_and_quotients(),
    ):
        queries = f.manifold.sample(12, 1)
        keep(f"interpolator-{name}", f, queries=queries, values=f(queries), cell=f.cell(queries))

    X, queries = mi.Sphere().sample(50, 0), mi.Sphere().sample(12, 1)
    regressor = VoronoiRegressor(mi.Sphere(), order=2, smoothing=0.1).fit(X, X[:, 0] ** 2)
    keep("regressor", regressor, queries=queries, values=regressor.predict(queries))

    regressor = KrigingRegressor(mi.Sphere(), noise=0.1).fit(X, X[:, 0] ** 2)
    values, std = regressor.predict(queries, return_std=True)
    keep("kriging-regressor", regressor, queries=queries, values=values, std=std)

    s = views()
    stack = ct.Sinogram(np.stack([s.data, 2 * s.data], axis=1), degrees=s.degrees)
    theirs = ct.Sinogram.from_skimage(s.data.T, s.degrees)
    fan = ct.Fan(40, 60, "arc")
    tilted = ct.project(
        [ct.fbp(s)] * 2, degrees=np.arange(0, 360, 20), center=[11, 12], width=28, fan=fan
    )
    for name, each in {"slice": s, "stack": stack, "skimage": theirs, "fan": tilted}.items():
        keep(f"sinogram-{name}", each, data=each.data, degrees=each.degrees, image=ct.fbp(each))
    result = ct.tv(s)
    keep("tv", result, image=result.image)
    response = mi.diagnostics.frequency_response(mi.Circle(), np.arange(6.0), 5)
    keep("response", response, gain=response.gain)
    report = mi.diagnostics.verify(mi.Circle())
    keep("report", report, holds=[check.holds for check in report.values()])

    with tempfile.TemporaryDirectory() as scratch:
        scan = f"{scratch}/scan.h5"
        with h5py.File(scan, "w") as file:
            file["exchange/data"], file["exchange/theta"] = stack.data, stack.degrees
        output = folder / "upsampled.h5"
        status = main(["upsample", scan, "--views", "24", "--center", "11", "-o", str(output)])
        assert status == 0
        scan, fanned = f"{scratch}/fan.npz", folder / "upsampled-fan.h5"
        geometry = {"center": tilted.center, "pixel_size": 1, "fan": [40, 60], "detector": "arc"}
        np.savez(scan, data=tilted.data, degrees=tilted.degrees, **geometry)
        assert main(["upsample", scan, "--views", "36", "-o", str(fanned)]) == 0
    numbers["upsampled-fan/image"] = ct.fbp(tilted.upsample(36))
    upsampled = mi.io.read_sinogram(output)
    numbers["upsampled/data"], numbers["upsampled/image"] = upsampled.data, ct.fbp(upsampled)
    np.savez_compressed(folder / "numbers.npz", **numbers)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    write(target)
