"""Filling in fields on a real cortex, beside harmonic and biharmonic interpolation.

The cortex is FreeSurfer's fsaverage5, which nilearn carries. The method was developed on the left
hemisphere's pial surface, and is scored here on the right hemisphere's, with other samples.
"""

import nibabel
import numpy as np
from common import peak_gigabytes, race, report, rms, run, slower, timed
from nilearn.datasets import fetch_surf_fsaverage
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu
from spaces import field, spiral_ball

import manifold_interp as mi

DESIGNS = "1%", "3%", "10%", "patch", "hole"
FIELDS = "thick", "sulc", "curv"
SEEDS = range(10, 14)


def cortex(side="right"):
    """The vertices, the faces, and a column for each field."""
    files = fetch_surf_fsaverage("fsaverage5")
    vertices, faces = nibabel.load(files[f"pial_{side}"]).agg_data()
    fields = [nibabel.load(files[f"{name}_{side}"]).agg_data() for name in FIELDS]
    return vertices.astype(float), faces, np.column_stack(fields).astype(float)


def polyharmonic(vertices, faces, known, values, power):
    """Harmonic (1) or biharmonic (2) interpolation, ordered for a symmetric matrix."""
    edges = vertices[np.roll(faces, 1, axis=1)] - vertices[np.roll(faces, -1, axis=1)]
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    entries = edges @ edges.swapaxes(1, 2) / (4 * areas[:, None, None])
    places = np.repeat(faces, 3, axis=1).ravel(), np.tile(faces, 3).ravel()
    stiffness = csr_array((entries.ravel(), places))
    free = np.setdiff1d(np.arange(len(vertices)), known)
    rows = stiffness[free]
    if power == 2:
        rows = rows @ diags_array(3 / np.bincount(faces.ravel(), areas.repeat(3))) @ stiffness
    symmetric = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
    factor = splu(rows[:, free].tocsc(), diag_pivot_thresh=0, **symmetric)
    out = np.empty(len(vertices))
    out[known], out[free] = values, factor.solve(-(rows[:, known] @ values))
    return out


def sampled(mesh, design, seed):
    """The vertices that have a sample. A patch has 300 among 2,000, and a hole is 1,000 wide."""
    random, count = np.random.default_rng(seed), len(mesh.vertices)
    by_distance = np.argsort(mesh.distance(mesh.vertices, mesh.vertices[random.integers(count)]))
    if design == "patch":
        return random.permutation(by_distance[:2000])[:300]
    if design == "hole":
        return by_distance[1000:]
    return random.permutation(count)[: count * int(design[:-1]) // 100]


def accuracy(side="right", seeds=SEEDS):
    vertices, faces, fields = cortex(side)
    mesh, means, worst = mi.Mesh((vertices, faces)), [], 0
    for design in DESIGNS:
        ratios, covered = np.empty((2, len(seeds), len(FIELDS)))
        for row, column in np.ndindex(ratios.shape):
            known, truth = sampled(mesh, design, seeds[row]), fields[:, column]
            unknown = np.setdiff1d(np.arange(len(vertices)), known)
            peers = [polyharmonic(vertices, faces, known, truth[known], power) for power in (1, 2)]
            best = min(rms((peer - truth)[unknown]) for peer in peers)
            f = mi.KrigingInterpolator(mesh, vertices[known], truth[known])
            ratios[row, column] = rms(f(vertices[unknown]) - truth[unknown]) / best
            low, high = f.interval(vertices[unknown], 0.95)
            covered[row, column] = 100 * np.mean((low <= truth[unknown]) & (truth[unknown] <= high))
        by_field = ", ".join(f"{name} {x:.3f}" for name, x in zip(FIELDS, ratios.mean(axis=0)))
        detail = f"{by_field}; worst draw {ratios.max():.3f}"
        report(f"{design}: error over the better peer's", ratios.mean(), detail, at_most=1.05)
        detail = f"by field {covered.mean(axis=0).round(1)}; draws {covered.min():.0f} to "
        report(f"{design}: % inside 95% intervals", covered.mean(), f"{detail}{covered.max():.0f}")
        means.append(ratios.mean())
        worst = max(worst, ratios.mean(axis=0).max())
    report("cortex: mean error ratio", np.mean(means), at_most=0.99)
    report("cortex: worst design and field", worst, at_most=1.05)


def race_on(name, vertices, faces, known, values, method, repeats=3):
    """Both sides start from the arrays, and give a value at every vertex."""

    def ours():
        mesh = mi.Mesh((vertices, faces))
        return mi.interpolate(mesh, vertices[known], values, vertices, method=method)

    times = race(ours, lambda: polyharmonic(vertices, faces, known, values, 2), repeats=repeats)
    slower(f"{name}: {method} time over a biharmonic solve", *times, at_most=20)


def speed():
    vertices, faces, fields = cortex()
    for design in DESIGNS:
        known = sampled(mi.Mesh((vertices, faces)), design, SEEDS[0])
        race_on(design, vertices, faces, known, fields[known, 0], "kriging")


def large_hole():
    ball = spiral_ball(32_000)
    vertices, faces = np.array(ball.vertices), np.array(ball.faces)
    known = np.argsort(vertices[:, 0])[1000:]
    for method in "voronoi", "kriging":
        race_on("1,000 in 32,000", vertices, faces, known, field(vertices[known]), method)


def fill_large(samples, intervals):
    ball = spiral_ball(300_000)
    random = np.random.default_rng(0)
    points = ball.vertices[random.permutation(300_000)[:samples]]
    values = field(points) + random.normal(0, 0.05, samples)
    f = mi.KrigingInterpolator(mi.Mesh(ball), points, values)
    return f.interval(ball.vertices) if intervals else f(ball.vertices)


def large_mesh():
    for samples, intervals in (3000, False), (3000, True), (100, False):
        code = f"from surfaces import *; fill_large({samples}, {intervals})"
        seconds, memory = timed(lambda code=code: peak_gigabytes(code))
        name = f"300,000 vertices, {samples} samples{', intervals' * intervals}"
        report(f"{name}: seconds", seconds, f"{memory:.2f} GB, in a new process")


if __name__ == "__main__":
    run(__doc__, [accuracy, speed, large_hole, large_mesh], [])
