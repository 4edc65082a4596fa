"""Which places of a picture are far from every sample, so that their values are mere guesses."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ..interpolation import build_interpolator
from ..manifolds import EARTH_RADIUS_KM, Manifold, Sphere

_RADIUS_TOLERANCE = 0.01  # The Earth's radius is quoted from 6,357 to 6,378 km.
_RADIUS_IN = {" km": EARTH_RADIUS_KM, " m": 1000 * EARTH_RADIUS_KM, " miles": 3959, " rad": 1}

# Far is farther than most samples are from a thin random draw of the others. Thinning keeps that
# from shrinking to nothing where the samples lie in tracks or clusters. Of the space between
# evenly scattered samples, less than 0.1% is then far.
_THINNING = 6
_DRAWN_LIMITS = 10, 2000
_MOST_PROBES = 500
_FAR_QUANTILE = 0.97
_FEWEST_SAMPLES = 15  # Fewer have no usual spacing.
_VERY_FAR = 1.6  # Times far, where the veil is complete.
_VISIBLE_SHARE = 0.3  # A thinner veil is not worth a word in the caption.


class Remoteness(NamedTuple):
    """How far the places of a picture are from the samples."""

    share: Array
    """For each place: 0 if it is near a sample, rising to 1 if it is very far."""
    start: str
    """The distance beyond which it rises, with its unit if that is known."""

    def shows(self, values: Array) -> bool:
        """Whether any place that has a value is visibly far."""
        return bool((self.share[~np.isnan(values.ravel())] > _VISIBLE_SHARE).any())


def remoteness(manifold: Manifold, sites: Array, places: Array) -> Remoteness | None:
    """None if the sites are too few to tell. Both are points of the manifold, along one axis."""
    sites = np.unique(sites, axis=0)
    if len(sites) < _FEWEST_SAMPLES:
        return None
    shuffled = np.random.default_rng(0).permutation(sites)
    drawn = np.clip(len(sites) // _THINNING, *_DRAWN_LIMITS)
    probes = _distances(manifold, shuffled[:drawn], shuffled[drawn:][:_MOST_PROBES])
    reached = probes[np.isfinite(probes) & (probes > 0)]  # The draw may miss a piece of a mesh.
    if not len(reached):
        return None
    far = float(f"{np.quantile(reached, _FAR_QUANTILE, method='higher'):.2g}")
    share = (_distances(manifold, sites, places) / far - 1) / (_VERY_FAR - 1)
    return Remoteness(np.clip(np.nan_to_num(share), 0, 1), f"{far:,g}{length_unit(manifold)}")


def _distances(manifold: Manifold, sites: Array, places: Array) -> Array:
    nearest = build_interpolator("nearest", manifold, sites, np.zeros(len(sites)))
    return nearest.bandwidth(places)


def length_unit(manifold: Manifold) -> str:
    """The unit, after a space, in which a sphere is the Earth or has radius 1; else empty."""
    if isinstance(manifold, Sphere):
        for unit, radius in _RADIUS_IN.items():
            if abs(manifold.radius / radius - 1) < _RADIUS_TOLERANCE:
                return unit
    return ""
