"""Coordinates in which a field of points on a manifold varies smoothly.

No one chart covers a sphere, or even a circle, so the choice depends on how widely the values
spread. Here are normal coordinates about their mean, unwrapped angles, an embedding, and an atlas
of many charts. Apart from the embedding, they need only the space's distance, `log` and `exp`.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._core.arrays import Array, flat_rows, length
from ...estimators import Queries, Table
from ...manifolds import CheckedManifold, Embedding


class Coordinates(ABC):
    """Columns for one field of points, in the unit of the space's distance.

    A rigid motion of the space only shifts and rotates them.
    """

    columns: Array
    """(site, column)"""
    needs_aligning = False
    """Whether `points` may write a point otherwise than the samples do, as with the other sign of
    a quaternion. Each result is then rewritten to match the nearest site's value."""

    @abstractmethod
    def columns_near(self, sites: Array, points: Array) -> Array:
        """The columns of other points, each a repeated measurement at one of the sites."""

    @abstractmethod
    def points(self, columns: Array, queries: Queries) -> Array:
        """The points that interpolated columns stand for. NaN where that is not well defined."""


class LineCoordinates(Coordinates):
    """The points of a line are their own coordinates."""

    def __init__(self, values: Array) -> None:
        self.columns = values

    def columns_near(self, sites: Array, points: Array) -> Array:
        return points

    def points(self, columns: Array, queries: Queries) -> Array:
        return columns


class EmbeddingCoordinates(Coordinates):
    """Coordinates in a flat space around the manifold, such as an angle's sine and cosine."""

    needs_aligning = True

    def __init__(self, embedding: Embedding, dim: int, values: Array) -> None:
        self._embedding = embedding
        flat = embedding.coordinates(values)
        # Noise in `dim` directions is spread over all columns. This gives each one direction's.
        self._scale = math.sqrt(flat.shape[1] / dim)
        self.columns = self._scale * flat

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self._scale * self._embedding.coordinates(points)

    def points(self, columns: Array, queries: Queries) -> Array:
        return self._embedding.nearest_points(columns / self._scale)


# Normal coordinates: the logarithm at one centre, in an orthonormal basis.

# The centre need only be near the mean, so a few steps on a few of the values find it.
_POINTS_FOR_THE_CENTRE = 64
_STEPS_TO_THE_CENTRE = 5
_NO_EXTENT = 1e-12  # of the coordinates' size. In a narrower direction, values vary by round-off.
_PROBE = 0.01  # of the values' spread: short enough to be flat, and long enough to be measured
# So many rescalings, each by at most this factor, bring a vector of any useful size to a probe's.
_RESCALINGS = 3
_MOST_GROWTH = 1e3
_LEAST_EIGENVALUE = 1e-6  # A Gram matrix with a smaller one was not measured well.


class NormalCoordinates(Coordinates):
    """The tangent vectors from the values' mean to each of them."""

    def __init__(self, basis: "TangentBasis", values: Array) -> None:
        self._basis = basis
        self.columns = basis.coordinates(values)

    @classmethod
    def of(cls, space: CheckedManifold, values: Array, shuffled: Array) -> Self | None:
        """None if some value is over half way to the cut locus, as past a hemisphere."""
        centre = _rough_mean(space, values[shuffled[:_POINTS_FOR_THE_CENTRE]])
        doubled = 2 * JUST_OVER_1 * _logs_from(space, centre, values)
        has_cut_locus = space.convex_radius < math.inf
        if has_cut_locus and not is_shortest(space, copies(centre, len(values)), doubled).all():
            return None
        return cls(TangentBasis.spanning(space, centre, values), values)

    def columns_near(self, sites: Array, points: Array) -> Array:
        return self._basis.coordinates(points)

    def points(self, columns: Array, queries: Queries) -> Array:
        return self._basis.points(columns)


def _rough_mean(space: CheckedManifold, points: Array) -> Array:
    """A few steps from the first point towards their mean. A step that overshoots is halved."""
    centre = points[0]
    rate = 1.0
    energy = np.mean(space.distance(centre[None], points) ** 2)
    for _ in range(_STEPS_TO_THE_CENTRE):
        step = np.nan_to_num(_logs_from(space, centre, points)).mean(axis=0)
        moved = exp_map(space, centre[None], rate * step)
        reached = np.mean(space.distance(moved, points) ** 2) if space.contains(moved) else np.inf
        if reached < energy:
            centre = moved[0]
            energy = reached
        else:
            rate /= 2
    return centre


class TangentBasis(NamedTuple):
    """Tangent vectors at a centre, which are orthonormal under the space's distance."""

    space: CheckedManifold
    centre: Array
    vectors: Array
    """(axis, component)"""
    inverse: Array
    """(component, axis)"""

    @classmethod
    def spanning(cls, space: CheckedManifold, centre: Array, points: Array) -> Self:
        """As many vectors as it takes to reach the points."""
        logs = np.nan_to_num(_logs_from(space, centre, points))  # The cut locus may have no log.
        _, sizes, directions = np.linalg.svd(logs / np.sqrt(len(logs)), full_matrices=False)
        is_used = sizes > _NO_EXTENT * max(sizes[0], np.abs(centre).max())
        rank = min(np.count_nonzero(is_used), space.dim)
        directions = directions[:rank]
        probe = _PROBE * space.distance(centre[None], points).max()
        if not rank or not probe:
            return cls(space, centre, directions, directions.T)
        to_unit = _orthonormalising_matrix(space, centre, directions, _PROBE * sizes[:rank], probe)
        return cls(space, centre, to_unit @ directions, directions.T @ np.linalg.inv(to_unit))

    def coordinates(self, points: Array) -> Array:
        """The normal coordinates (point, axis)."""
        return _logs_from(self.space, self.centre, points) @ self.inverse

    def points(self, coordinates: Array) -> Array:
        """Undo `coordinates`."""
        bases = copies(self.centre, len(coordinates))
        return exp_map(self.space, bases, coordinates @ self.vectors)


def _orthonormalising_matrix(
    space: CheckedManifold, centre: Array, directions: Array, sizes: Array, probe: float
) -> Array:
    """The matrix that makes the directions orthonormal. It measures steps of about `probe`."""
    bases = copies(centre, len(directions))
    for _ in range(_RESCALINGS):
        lengths = space.distance(bases, exp_map(space, bases, sizes[:, None] * directions))
        sizes = sizes * probe / np.maximum(lengths, probe / _MOST_GROWTH)
    tips = exp_map(space, bases, sizes[:, None] * directions)
    squares = (space.distance(bases, tips) / probe) ** 2
    between = (space.distance(tips[:, None], tips[None]) / probe) ** 2
    gram = (squares[:, None] + squares - between) / 2  # by the law of cosines
    scaling = np.diag(sizes / probe)
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    if eigenvalues[0] < _LEAST_EIGENVALUE:
        return scaling
    return (eigenvectors / np.sqrt(eigenvalues)).T @ scaling


# Phase unwrapping: whole turns are added to angles along a spanning tree, so that they never jump.
#
# That is impossible around a vortex, or where the angle winds along a loop of the domain. Both show
# as an edge over which the unwrapped angle changes faster than it does anywhere else.

_NEIGHBOURS = 8  # On a grid, they surround a site.
_THINNING = 4  # Subsets, each this many times smaller, are linked too, to bridge holes.
_LONGEST_STEP = 0.4  # turns. A longer one between neighbours might as well go the other way round.
# No edge may be steeper than this margin times this quantile of the slopes between neighbours.
_SLOPE_MARGIN = 1.5
_SLOPE_QUANTILE = 0.95


class UnwrappedAngles(Coordinates):
    """One column of angles, on any domain."""

    def __init__(self, angles: Array, period: float) -> None:
        self.columns = angles[:, None]
        self._period = period

    @classmethod
    def of(cls, graph: "NeighbourGraph", angles: Array, period: float) -> Self | None:
        """None if the angles cannot be unwrapped, or not with confidence."""
        turns = angles % period / period
        if np.abs(_wrap(turns - turns[graph.nearest])).max() > _LONGEST_STEP:
            return None  # This spares rough fields the cost of the tree.
        parents = graph.parents
        if parents is None or np.abs(_wrap(turns - turns[parents])).max() > _LONGEST_STEP:
            return None
        turns = turns - _sums_to_the_root(np.rint(turns - turns[parents]), parents)
        return cls(turns * period, period) if _has_no_jump(graph, turns) else None

    def columns_near(self, sites: Array, points: Array) -> Array:
        at_sites = self.columns[sites]
        period = self._period
        return at_sites + period * _wrap((points[:, None] % period - at_sites) / period)

    def points(self, columns: Array, queries: Queries) -> Array:
        return columns[:, 0]


class _Edges(NamedTuple):
    starts: Array
    ends: Array
    lengths: Array


class NeighbourGraph:
    """Edges among a table's sites. All its fields share them, and they are found on first use."""

    def __init__(self, table: Table, shuffled: Array) -> None:
        self._table = table
        self._shuffled = shuffled

    @cached_property
    def nearest(self) -> Array:
        """Each site's nearest other one; or itself, if it is alone."""
        nearest = np.arange(len(self._shuffled))
        nearest[self.short_edges.starts[::-1]] = self.short_edges.ends[::-1]
        return nearest

    @cached_property
    def short_edges(self) -> _Edges:
        """The edges from each site to its neighbours, nearest first."""
        return self._edges_among(np.arange(len(self._shuffled)))

    @cached_property
    def all_edges(self) -> _Edges:
        """Those, and the edges between neighbours within ever smaller random subsets."""
        levels = [self.short_edges]
        sites = self._shuffled
        while len(sites) > _NEIGHBOURS + 1:
            sites = sites[: max(len(sites) // _THINNING, _NEIGHBOURS + 1)]
            levels.append(self._edges_among(sites))
        return _Edges(*map(np.concatenate, zip(*levels)))

    @cached_property
    def parents(self) -> Array | None:
        """Each site's parent in the minimum spanning tree. None if the graph is not connected."""
        from scipy.sparse import csgraph, csr_array

        count = len(self._shuffled)
        starts, ends, lengths = self.all_edges
        _, once = np.unique(starts * count + ends, return_index=True)
        graph = csr_array((lengths[once], (starts[once], ends[once])), (count, count))
        tree = csgraph.minimum_spanning_tree(graph)
        root = self._shuffled[0]
        reached, parents = csgraph.breadth_first_order(tree, root, directed=False)
        parents[root] = root
        return parents if len(reached) == count else None

    def _edges_among(self, sites: Array) -> _Edges:
        table = self._table
        is_all = len(sites) == len(table.points)
        search = table.search if is_all else table.space.search(table.points[sites])
        members, distances = search.closest(np.arange(len(sites)), _NEIGHBOURS + 1, workers=1)
        rows, ranks = np.nonzero((members >= 0) & (distances > 0))
        return _Edges(sites[rows], sites[members[rows, ranks]], distances[rows, ranks])


def _wrap(turns: Array) -> Array:
    """The same angles, between minus and plus half a turn."""
    return turns - np.rint(turns)


def _sums_to_the_root(terms: Array, parents: Array) -> Array:
    """Each site's term, plus its ancestors'. The root's is 0. Each pass doubles the generations."""
    while (parents != parents[parents]).any():
        terms = terms + terms[parents]
        parents = parents[parents]
    return terms


def _has_no_jump(graph: NeighbourGraph, turns: Array) -> bool:
    short = graph.short_edges
    slopes = np.abs(_wrap(turns[short.ends] - turns[short.starts])) / short.lengths
    edges = graph.all_edges
    allowed = _SLOPE_MARGIN * np.quantile(slopes, _SLOPE_QUANTILE) * edges.lengths
    changes = np.abs(turns[edges.ends] - turns[edges.starts])
    return bool((changes < np.maximum(allowed, 0.5)).all())


# An atlas, for widely spread values in a space that has no embedding.
#
# Normal coordinates jump at the cut locus. So each chart is wrapped around a sphere, whose far pole
# stands for everything past the injectivity radius. A result is read from the charts in whose
# middle part it lies.

_MOST_CHARTS = 256  # Each adds columns for the estimator to fit.
_GEODESIC_ENDS = 16  # The geodesics between so many values are extended, to find the cut locus.
_FARTHEST = 4  # times the values' extent. A cut locus beyond that does not matter.
_BISECTIONS = 12  # They find it to a thousandth of that extent.
_SHORT_PIECE = 0.01  # of a geodesic. Over so little of it, even a chord is as long as its arc.
_COVERED = 0.4  # of the injectivity radius. Every value is this near to some chart's centre.
_READ = 0.7  # of that radius. A chart's weight fades to 0 here.
_CONTRADICTION = 0.5  # of that radius. Two charts' results that are this far apart give NaN.
_LEAST_WEIGHT = 1e-9  # A chart that weighs less hardly moves the mean, and is not read.


class Atlas(Coordinates):
    """Each chart has a column for the height on its sphere, and one for each of its axes."""

    needs_aligning = True

    def __init__(self, space: CheckedManifold, values: Array, shuffled: Array) -> None:
        self._space = space
        in_random_order = values[shuffled]
        self._radius = _injectivity_radius(space, in_random_order)
        centres = self._cover(in_random_order)
        self._charts = [TangentBasis.spanning(space, centre, values) for centre in centres]
        self._ends = np.cumsum([len(chart.vectors) + 1 for chart in self._charts])
        # Each sphere is as long around as the space is. The root gives a column one axis's noise.
        self._scale = self._radius / math.pi * math.sqrt(1 + 1 / space.dim)
        self.columns = self.columns_near(shuffled, values)

    def columns_near(self, sites: Array, points: Array) -> Array:
        columns = []
        for chart in self._charts:
            steps = chart.coordinates(points) * (math.pi / self._radius)
            angles = np.fmin(length(steps), math.pi)[:, None]  # Without a log, it is the far pole.
            columns += [np.cos(angles), np.nan_to_num(steps) * np.sinc(angles / math.pi)]
        return self._scale * np.hstack(columns)

    def points(self, columns: Array, queries: Queries) -> Array:
        """A running weighted mean of the points that the charts give."""
        space = self._space
        mean = np.full((len(columns), *space.point_shape), np.nan)
        totals = np.zeros(len(columns))
        contradicted = np.zeros(len(columns), bool)
        on_spheres = np.split(columns / self._scale, self._ends[:-1], axis=1)
        for chart, on_sphere in zip(self._charts, on_spheres):
            steps, weights = self._unwrap_sphere(on_sphere)
            rows = np.flatnonzero(weights > _LEAST_WEIGHT)
            if not len(rows):
                continue
            found = chart.points(steps[rows])
            is_first = totals[rows] == 0
            mean[rows[is_first]] = found[is_first]
            totals[rows] += weights[rows]
            contradicted[rows] |= space.distance(mean[rows], found) > _CONTRADICTION * self._radius
            mean[rows] = along_geodesics(space, mean[rows], found, weights[rows] / totals[rows])
        mean[contradicted] = np.nan
        return mean

    def _unwrap_sphere(self, on_sphere: Array) -> tuple[Array, Array]:
        """The normal coordinates in one chart, and a weight that fades well before the far pole."""
        height = on_sphere[:, 0]
        sideways = length(on_sphere[:, 1:])
        fractions = np.arctan2(sideways, height) / math.pi
        stretch = fractions * self._radius / np.where(sideways > 0, sideways, 1)
        fade = np.maximum(1 - (fractions / _READ) ** 2, 0) ** 3
        return on_sphere[:, 1:] * stretch[:, None], fade * np.hypot(sideways, height)

    def _cover(self, values: Array) -> list[Array]:
        """The charts' centres. Each is the first value that the earlier ones do not cover."""
        centres: list[Array] = []
        while len(values):
            if len(centres) == _MOST_CHARTS:
                raise ValueError(
                    f"the values are spread too widely over {self._space!r} for splines or "
                    f"kriging, which would need over {_MOST_CHARTS} charts of it; use order=0, or "
                    "if the space is a product, give it as a Product of its factors"
                )
            centres.append(values[0])
            values = values[self._space.distance(values[:1], values) > _COVERED * self._radius]
        return centres


def _injectivity_radius(space: CheckedManifold, values: Array) -> float:
    """The least length at which a geodesic through two of the values stops being the shortest."""
    distances = space.distance(values[:1], values)
    ends = np.concatenate([values[:_GEODESIC_ENDS], values[[distances.argmax()]]])
    bases = np.concatenate([copies(end, len(ends)) for end in ends])
    steps = np.nan_to_num(np.concatenate([_logs_from(space, end, ends) for end in ends]))
    speeds = space.distance(bases, exp_map(space, bases, _SHORT_PIECE * steps)) / _SHORT_PIECE
    moves = speeds > _SHORT_PIECE * speeds.max()
    bases = bases[moves]
    headings = steps[moves] / speeds[moves, None]
    low, high = 0.0, _FARTHEST * float(distances.max())
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if is_shortest(space, bases, middle * headings).all():
            low = middle
        else:
            high = middle
    return low


# Geodesics. A *step* is a flattened tangent vector, and an array of them is (point, component).

JUST_OVER_1 = 1 + 1e-6
"""A step that this factor takes past the cut locus ends on it, as far as float32 can tell."""
_SAME_STEP = 0.01  # Past the cut locus, `log` differs by far more than this share of the step.
_LOG_ROUND_OFF = 1e-6  # of the coordinates' size. A `log` by arccos has only half of the digits.


def exp_map(space: CheckedManifold, bases: Array, steps: Array) -> Array:
    """The points that the steps lead to."""
    return space.exp(bases, steps.reshape(bases.shape))


def along_geodesics(space: CheckedManifold, starts: Array, ends: Array, fractions: Array) -> Array:
    """The points at some fractions of the way from the starts to the ends."""
    return exp_map(space, starts, fractions[:, None] * flat_rows(space.log(starts, ends)))


def is_shortest(space: CheckedManifold, bases: Array, steps: Array) -> Array:
    """Whether each step is the shortest way to where it leads."""
    with np.errstate(all="ignore"):
        ends = exp_map(space, bases, steps)
        inside = space.contains(ends)
        logs = np.array(steps)  # A geodesic that leaves the space has met no other on the way.
        if inside.any():
            logs[inside] = flat_rows(space.log(bases[inside], ends[inside]))
    allowed = _SAME_STEP * length(steps) + _LOG_ROUND_OFF * length(flat_rows(bases))
    return length(logs - steps) <= allowed


def copies(point: Array, count: int) -> Array:
    """One point, as an array of so many."""
    return np.repeat(np.asarray(point)[None], count, axis=0)


def _logs_from(space: CheckedManifold, centre: Array, points: Array) -> Array:
    return flat_rows(space.log(copies(centre, len(points)), points))
