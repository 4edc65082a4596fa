"""Points near given ones: along paths, among random draws, or in normal coordinates.

Here r is a sample's separation, the distance to its nearest neighbour. A *fraction* is a distance
from the sample in units of r.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._core.arrays import Array, flat_rows, length
from ..geometry.cloud import tangents_at
from ..manifolds import Mesh, MissingAbility, PointCloud, cloud_of, face_corners
from ..search import Request
from ._experiment import NEIGHBOURS, CannotRun, Experiment, Function

_PROBES = 12  # samples from which paths start; each costs a few hundred queries
_PATH_FRACTIONS = np.array([0.4, 0.3, 0.25, 0.2, 0.1, 1e-2, 1e-3, 1e-4, 1e-6])
_PACE_TOLERANCE = 0.15  # A path whose distance from its start is further off is not used.
_DRAWS = 2**17  # On a surface, a dozen of so many come within a hundredth of a separation.
_NUMBERS_DRAWN = 2**22  # 32 MB of coordinates
_SHELL = 6  # So many drawn points stand for one distance, as they lie in several directions.
# Drawn points must come this near. The next sample's weight is then below exp(-8).
_COARSEST_FRACTION = 0.25
_FINE_FRACTION = 0.1  # Once they are this near, there is no need to thin the samples further.


class Paths:
    """Paths from a dozen samples towards their nearest neighbours, where decay is slowest.

    They are geodesics; or, without `exp`, straight lines in coordinates that form a chart.

    Attributes:
        rows: The sample at which each path starts.
        separations: That sample's separation.
        rises: How much its value differs from that of the path's neighbour.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._shape = experiment.space.point_shape
        self.rows, ends, self.separations = _choose_probes(experiment)
        self.rises = np.abs(experiment.values[self.rows] - experiment.values[ends])
        self._starts = experiment.points[self.rows]
        self._steps, self._exp = _steps_and_exp(experiment, self._starts, experiment.points[ends])
        self._keep(np.isfinite(length(np.abs(flat_rows(self._steps)))))

        def paces(fractions: Array) -> Array:
            """The true fractions over those asked for, as (path, fraction)."""
            distances = experiment.manifold.distance(self._starts[:, None], self._points(fractions))
            return distances / (self.separations[:, None] * fractions)

        # Each step is scaled to the length r, and the distance must bear that out along the way.
        pace = paces(np.array([0.01]))[:, 0]
        self._steps = (self._steps.T / np.where(pace > 0, pace, 1)).T
        self._keep(pace > 0)
        self._keep(np.abs(paces(np.array([0.45, 0.2, 0.01])) - 1).max(axis=1) < _PACE_TOLERANCE)

    def evaluate(self, f: Function, fractions: Array) -> Array:
        """f at fractions (path or none, fraction) of the way, as (path, fraction)."""
        points = self._points(fractions)
        return f(points.reshape(-1, *self._shape)).reshape(points.shape[:2])

    def _points(self, fractions: Array) -> Array:
        steps = self._steps[:, None] * np.expand_dims(fractions, tuple(range(-len(self._shape), 0)))
        return np.asarray(self._exp(np.repeat(self._starts[:, None], steps.shape[1], 1), steps))

    def _keep(self, kept: Array) -> None:
        if not kept.any():
            raise CannotRun("no path from a sample moves away from it at a steady pace")
        self.rows = self.rows[kept]
        self.separations = self.separations[kept]
        self.rises = self.rises[kept]
        self._starts = self._starts[kept]
        self._steps = self._steps[kept]


def _choose_probes(experiment: Experiment) -> tuple[Array, Array, Array]:
    """For each path, the rows at which it starts and ends, and the separation of the first.

    The samples are near the upper quartile of separation, and differ from a neighbour. Next to a
    very close pair, or on a plateau, the differences in question would be lost in round-off.
    """
    rows, others, separations = experiment.neighbours
    values = experiment.values
    varies = ((values[others] != values[rows, None]) & (others >= 0)).any(axis=1)
    usable = np.flatnonzero(varies) if varies.any() else np.arange(len(rows))
    ranked = usable[np.argsort(separations[usable])]
    queries_per_probe = others.shape[1] * len(_PATH_FRACTIONS)
    count = np.clip(experiment.budget // (len(values) * queries_per_probe), 1, _PROBES)
    chosen = ranked[: max(count, len(ranked) * 3 // 4)][-count:]
    probe, rank = np.nonzero(others[chosen] >= 0)
    return rows[chosen[probe]], others[chosen[probe], rank], separations[chosen[probe]]


def _steps_and_exp(
    experiment: Experiment, starts: Array, ends: Array
) -> tuple[Array, Callable[[Array, Array], Array]]:
    """The steps that lead from the starts to the ends, and the map that takes a step."""
    manifold = experiment.manifold
    try:
        steps = np.asarray(manifold.log(starts, ends))
        manifold.exp(starts[:1], np.zeros_like(steps[:1]))
    except MissingAbility:
        # Between points of a curved embedding, or between labels, the line would leave the space.
        coordinates = flat_rows(experiment.at_random.points)
        has_labels = (coordinates == coordinates.round()).all(axis=0).any()
        if has_labels or coordinates.shape[1] != manifold.dim:
            raise
        return ends - starts, np.add
    return steps, manifold.exp


class Approach(NamedTuple):
    """How the interpolant departs from the samples' values, in shells that close in on them."""

    fractions: Array
    errors: Array
    """The largest departure in each shell."""
    rise: float
    """The mean difference between the values of neighbouring samples."""
    remark: str = ""


def approach(experiment: Experiment) -> Approach:
    """Approach the samples along paths, or else through drawn points."""
    try:
        paths = Paths(experiment)
    except (MissingAbility, CannotRun):
        return _approach_through_draws(experiment)
    f = experiment.interpolant
    at_samples = f(experiment.points[paths.rows])
    errors = np.abs(paths.evaluate(f, _PATH_FRACTIONS) - at_samples[:, None]).max(axis=0)
    return Approach(_PATH_FRACTIONS, errors, float(paths.rises.mean()))


def _approach_through_draws(experiment: Experiment) -> Approach:
    """On a graph nothing is nearer than an edge, so the samples are thinned until that is near."""
    points = experiment.points
    if experiment.space.has_sample:
        count = min(_DRAWS, _NUMBERS_DRAWN // points[0].size, 64 * experiment.budget)
        drawn = experiment.random_points(count)
    else:  # The samples that thinning leaves out will serve.
        drawn = points[experiment.random_rows(_DRAWS)]
    found = []
    count = min(len(points), math.isqrt(4 * experiment.budget))
    while count >= min(len(points), 4):
        rows = experiment.random_rows(count)
        found.append((rows, _shells(experiment, points[rows], drawn)))
        if found[-1][1].fractions[-1].max() < _FINE_FRACTION:
            break
        count //= 3
    rows, shells = min(found, key=lambda each: each[1].fractions[-1].max())
    if shells.fractions[-1].max() > _COARSEST_FRACTION:
        raise CannotRun(
            f"{experiment.manifold!r} has no exp to follow, and too few of its points come within "
            "a quarter of a sample's separation"
        )
    values = experiment.values[rows]
    f = experiment.fit(points[rows], values)
    sample = shells.samples.ravel()
    near = f(shells.points.reshape(-1, *points.shape[1:])) - f(points[rows[sample]])
    errors = np.abs(near).reshape(shells.samples.shape).max(axis=1)
    fractions = shells.fractions.max(axis=1)
    neighbours = shells.neighbours[sample]
    rise = float(np.abs(values[neighbours] - values[sample, None])[neighbours >= 0].mean())
    remark = f"at drawn points {fractions[-1]:.2g} of the way between {len(rows)} samples"
    return Approach(fractions, errors, rise, remark)


class _Shells(NamedTuple):
    """Drawn points near samples, as (shell, point), from the outermost shell in."""

    points: Array
    samples: Array
    fractions: Array
    """They are infinite where there are too few points."""
    neighbours: Array
    """For each of all the samples, the nearest others; -1 where there are too few."""


def _shells(experiment: Experiment, samples: Array, drawn: Array) -> _Shells:
    """Sort drawn points by their distance from a sample, relative to its separation."""
    search = experiment.space.search(samples)
    members, spans = search.closest(np.arange(len(samples)), NEIGHBOURS + 1, -1)
    neighbours, separations = members[:, 1:], spans[:, 1]
    separations[separations == 0] = np.inf  # An arccos cannot tell a very close pair apart.

    # Distances are costly, so beside some random draws only those with near coordinates get them.
    offsets, nearest = cKDTree(_real_coordinates(samples)).query(_real_coordinates(drawn))
    promise = offsets / separations[nearest]
    promise[promise == 0] = np.inf  # Those are the samples themselves, or have no separation.
    affordable = min(experiment.budget // (2 * len(samples)) + 1, 2**14)
    chosen = np.append(np.argsort(promise)[:affordable], np.arange(min(affordable, len(drawn))))
    points = np.unique(drawn[chosen], axis=0)

    sample, distances = search.nearest(Request(points))
    fractions = distances / separations[sample]
    ranked = np.argsort(fractions)
    ranked = ranked[(fractions[ranked] > 1e-6) & (fractions[ranked] < 0.45)]  # Not the samples.
    if len(ranked) < 2 * _SHELL:
        return _Shells(points, sample, np.full((1, 1), np.inf), neighbours)
    stops = np.unique(np.geomspace(_SHELL, len(ranked), 6).round().astype(int))[::-1]
    picked = ranked[stops[:, None] - 1 - np.arange(_SHELL)]
    return _Shells(points[picked], sample[picked], fractions[picked], neighbours)


def _real_coordinates(points: Array) -> Array:
    rows = flat_rows(points)
    return np.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows


class NormalCoordinates:
    """An orthonormal basis of the tangent space at each of some points.

    A *step* is `dim` components in that basis, and `exp` takes it to a point of the manifold.
    """

    def __init__(self, experiment: Experiment, points: Array) -> None:
        self.manifold = manifold = experiment.manifold
        self.points = points
        self.dim = manifold.dim
        if isinstance(manifold, Mesh):
            corners = face_corners(manifold, points)
            self._basis = np.linalg.svd(corners[:, 1:] - corners[:, :1]).Vh[:, :2]
        elif isinstance(manifold, PointCloud):
            self._basis = tangents_at(cloud_of(manifold), points)
        elif np.iscomplexobj(points):
            raise CannotRun("normal coordinates need real points, and these are complex")
        else:
            # The logarithms of so many samples point in every direction.
            anchors = experiment.points[experiment.random_rows(3 * self.dim + 2)]
            targets = np.broadcast_to(anchors, (len(points), *anchors.shape))
            logs = np.nan_to_num(manifold.log(self._repeated(len(anchors)), targets))
            logs = logs.reshape(*targets.shape[:2], -1)
            if len(anchors) <= self.dim + 1:
                raise CannotRun("the samples are too few to point in every direction")
            _, spreads, directions = np.linalg.svd(logs, full_matrices=False)
            # Some of geomstats' quotients give the dimension of the space that they come from.
            ranks = np.count_nonzero(spreads > 1e-9 * spreads[:, :1], axis=1)
            self.dim = min(self.dim, int(np.median(ranks)))
            short = 3e-3 * np.median(length(logs))  # Over such a step, curvature does not show.
            self._basis = short * directions[:, : self.dim]
            self._orthonormalise()

    def _orthonormalise(self) -> None:
        """Read the metric off the distances of short steps, since components may distort it."""
        axes = np.eye(self.dim)
        midpoints = (axes[:, None] + axes).reshape(-1, self.dim) / 2
        squares = self.distances(self.exp(midpoints[None])).reshape(-1, self.dim, self.dim) ** 2
        diagonal = np.diagonal(squares, axis1=1, axis2=2)
        gram = 2 * squares - (diagonal[:, None] + diagonal[:, :, None]) / 2  # by polarisation
        eigenvalues, vectors = np.linalg.eigh(gram)
        self._basis = (vectors / np.sqrt(np.abs(eigenvalues))[:, None]).mT @ self._basis

    def exp(self, steps: Array) -> Array:
        """The points reached by steps (point or 1, step, dim), as (point, step, *point_shape)."""
        tangents = steps @ self._basis
        tangents = tangents.reshape(*tangents.shape[:2], *self.manifold.point_shape)
        return np.asarray(self.manifold.exp(self._repeated(tangents.shape[1]), tangents))

    def distances(self, others: Array) -> Array:
        """The distance from each point to its own `others` (point, other, *point_shape)."""
        return np.asarray(self.manifold.distance(self._repeated(others.shape[1]), others))

    def evaluate(self, f: Function, steps: Array) -> Array:
        """f after steps (point or 1, ..., dim), as (point, ...)."""
        ends = self.exp(steps.reshape(len(steps), -1, self.dim))
        values = f(ends.reshape(-1, *self.manifold.point_shape))
        return values.reshape(len(self.points), *steps.shape[1:-1])

    def _repeated(self, times: int) -> Array:
        return np.repeat(self.points[:, None], times, axis=1)
