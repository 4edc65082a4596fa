"""Where to measure next: where a new sample would remove the most squared error.

The error near a place is judged by leaving out the samples around it. A new sample removes that
error over a region whose volume grows as a power of the gap that it lies in. Each choice narrows
the gaps around it, so the next one goes elsewhere.
"""

import numpy as np

from .._core.arrays import Array, flat_rows
from ..estimators import Queries, Table, Voronoi
from ..manifolds import CheckedManifold, Manifold, MissingAbility, parts_of, period_of
from ..search import Request
from ._fitted import Fitted

_CANDIDATES = 2000  # and so many for each place that is asked for:
_CANDIDATES_EACH = 30
_UNSEEN = 0.3  # of the mean error. It is added everywhere, for what no sample has yet hit upon.
_MOST_DIMENSIONS = 3  # With a higher power of the gap, the errors would hardly count.
_MOST_COVERED = 20  # In more dimensions, random points are all equally far from every sample.
_ROUGH_TOL = 1e-3  # The errors need no more digits.


def most_useful(fitted: Fitted, candidates: Array, count: int) -> Array:
    """The numbers of so many of the candidates, the most useful first."""
    table = fitted.samples.table
    gaps = table.search.nearest(Request(candidates, workers=fitted.workers)).distance
    gaps[np.isnan(gaps)] = np.inf  # A piece without a sample comes first.
    gaps[gaps <= table.space.resolution(candidates, False)] = 0
    errors = _nearby_errors(fitted, candidates)
    # The root of an error squared times a volume; and the error itself grows with the gap.
    power = (min(table.space.dim, _MOST_DIMENSIONS) + 1) / 2
    lengths = errors ** (1 / power)
    chosen: list[int] = []
    while len(chosen) < count:
        if not gaps.any():
            raise ValueError(
                f"n={count} places were asked for, but only {len(chosen)} distinct candidates "
                "have no sample yet; pass more `candidates`"
            )
        best = int(np.argmax(lengths * gaps))
        chosen.append(best)
        gaps = np.minimum(gaps, table.space.distance(candidates[best][None], candidates))
        gaps[best] = 0
    return np.array(chosen, int)


def _nearby_errors(fitted: Fitted, places: Array) -> Array:
    """The leave-one-out errors around each place, over their mean. They are all above 0."""
    table = fitted.samples.table
    sites, errors = fitted.left_out_errors()
    sizes = np.nan_to_num(np.abs(errors))
    sizes /= np.maximum(sizes.mean(axis=0), np.finfo(float).tiny)  # Each column counts alike.
    sizes = sizes.mean(axis=1, keepdims=True)
    points = table.points[sites]
    search = table.search if len(sites) == len(table.points) else table.space.search(points)
    average = Voronoi(_ROUGH_TOL).fit(Table.of(table.space, points, search, sizes))
    nearby = average.predict(Queries(places, fitted.workers)).values[:, 0]
    return np.nan_to_num(nearby) + _UNSEEN


def draw_candidates(
    manifold: Manifold, sites: Array, count: int, rng: np.random.Generator
) -> Array:
    """Enough to choose so many from: all over a bounded factor, and else among the sites."""
    count = _CANDIDATES + _CANDIDATES_EACH * count
    parts = parts_of(manifold)
    drawn = [_draw(space, own, count, rng) for space, own in zip(parts.spaces, parts.split(sites))]
    return manifold.as_points(parts.join(drawn))


def _draw(manifold: Manifold, sites: Array, count: int, rng: np.random.Generator) -> Array:
    if period_of(manifold) == np.inf:
        return rng.uniform(sites.min(), sites.max(), (count, 1))
    space = CheckedManifold(manifold, sites)
    is_vast = space.dim > _MOST_COVERED and space.has_log_and_exp
    if space.has_sample and space.is_bounded and not is_vast:
        return manifold.as_points(manifold.sample(count, rng))
    if not space.has_log_and_exp:
        raise MissingAbility(
            f"suggest needs `candidates`, or else the method sample(n, rng), which {space!r} lacks"
        )
    starts, ends = sites[rng.integers(len(sites), size=(2, count))]
    steps = np.nan_to_num(flat_rows(space.log(starts, ends))) * rng.random((count, 1))
    return space.exp(starts, steps.reshape(starts.shape))
