"""Finding the error of every column: its offset, and the error of its gain and its drift."""

import numpy as np
from scipy import ndimage

from .._core.arrays import Array
from ._stripe_axis import Axis
from ._stripe_bands import band_height, find_bands
from ._stripe_filters import (
    LEAST_VARIANCE,
    SPIKE_ENERGY,
    curvature,
    profile_with,
    running_median,
    usual_variance,
    widened,
    without_spikes,
)
from ._stripe_fit import Fit, fit_pattern, likeliest_stripes, smoothness_weights
from ._stripe_round import edge_allowance, layered, round_curvature

_NO_STRIPE = LEAST_VARIANCE / 100  # The variance of the stripes where there are taken to be none.
_BROAD = 9  # Pixels. A mean over these is little moved by one stripe.

_DRIFT_TERMS = 3  # Cosines over the scan. Faster change is hard to tell from the object's.
_EVIDENCE_WINDOW = 101  # Pixels over which gains or drifts must stand out from their errors,
_EVIDENCE = 3  # and by what ratio of variances.
_OUTLIER = 9  # In variances. What stands out further from the usual gain or drift is the object.
_OUTLIER_DOUBT = 4  # Times its square: enough for the fit to leave it alone.

_TREND_WINDOWS = 5, 15  # Pixels of the mean, and then the median, that give the object's curvature.
_ROUND_DOUBT = 3  # Times a round object's squared curvature: enough for the fit to leave it alone.
_ROUNDS = 6  # Of reweighting. With fewer, the first guess still shows beside a thin wall.
_TAILS = 2  # A stripe's variance is this many times its last estimate's, as for Cauchy's density.
_STEP_TAILS = 4  # The same for steps, which are held more loosely.
_ONE_SIDED = 4  # A broad stripe must have this many times the square of its mirror image.


def remove_column_errors(views: Array, axis: Axis) -> None:
    """Correct `views`, (view, detector) in order of angle, in place."""
    bends = curvature(views)
    weights = smoothness_weights(bends)
    if _remove_gains_and_drifts(views, bends, weights, axis):
        bends = curvature(views)
        weights = smoothness_weights(bends)
    views -= _offsets(fit_pattern(bends, weights, 1.0), axis)


def _remove_gains_and_drifts(views: Array, bends: Array, weights: Array, axis: Axis) -> bool:
    """Remove what follows the signal or the time, where most columns have it. Say if any did."""
    signal = ndimage.uniform_filter1d(views, _BROAD)
    time = np.linspace(0, np.pi, len(views))[:, None]
    patterns = [signal - signal.mean(axis=0)]
    patterns += [np.cos(term * time) for term in range(1, _DRIFT_TERMS + 1)]
    shares = weights / weights.sum(axis=0)
    changing = bends - np.einsum("vj,vj->j", shares, bends)

    found = False
    for pattern in patterns:
        centred = pattern - np.einsum("vj,vj->j", shares, pattern)
        multiples, doubt = fit_pattern(changing, weights, centred)
        evidence = usual_variance(multiples / np.sqrt(doubt), _EVIDENCE_WINDOW)
        if evidence.max() <= _EVIDENCE:
            continue
        usual = usual_variance(multiples) * (1 - _EVIDENCE / np.maximum(evidence, _EVIDENCE))
        usual[layered(multiples, axis) | layered(multiples, axis, parity=-1)] = 0
        outliers = np.maximum(widened(multiples**2, 2) - _OUTLIER * usual, 0)
        doubt = doubt + _OUTLIER_DOUBT * outliers
        errors = likeliest_stripes(multiples, doubt, usual / SPIKE_ENERGY + _NO_STRIPE)
        views -= errors * pattern
        changing -= curvature(errors) * centred
        found = True
    return found


def _offsets(fit: Fit, axis: Axis) -> Array:
    """Each column's offset, from the curvature that all views share."""
    bands = np.zeros_like(fit.bends)
    for band in find_bands(fit.bends[None], fit.doubt + usual_variance(fit.bends), axis):
        bands[band] += band_height(fit.bends, band)
    bends = fit.bends - curvature(bands)
    profile = profile_with(bends)
    smooth = without_spikes(profile)
    is_layered = layered(bends, axis)

    # The object's own broad curvature is taken off, and trusted no further than its size.
    trend = ndimage.uniform_filter1d(curvature(smooth), _TREND_WINDOWS[0])
    trend = ndimage.median_filter(trend, min(_TREND_WINDOWS[1], len(trend)))
    bends = bends - trend
    doubt = fit.doubt + trend**2
    usual = usual_variance(bends)
    allowance = np.where(is_layered, np.inf, edge_allowance(profile, axis, fit.doubt))
    from_round = round_curvature(profile, bends, usual + doubt, allowance, axis)
    doubt = doubt + _ROUND_DOUBT * from_round

    weak = np.where(is_layered, 0, usual / SPIKE_ENERGY) + _NO_STRIPE
    # The first guess lets spikes in anywhere, and broad stripes away from round objects.
    broad = np.where(from_round > 0, 0, widened(bends**2, _BROAD // 2))
    stripes = likeliest_stripes(bends, doubt, weak + (profile - smooth) ** 2 + broad)
    for _ in range(_ROUNDS):
        stripes = _reweighted(stripes, bends, doubt, weak, axis)
    return bands + stripes


def _reweighted(stripes: Array, bends: Array, doubt: Array, weak: Array, axis: Axis) -> Array:
    """Fit again, with room for the strong stripes found so far and for the edges left over."""
    broad = running_median(stripes)
    is_one_sided = broad**2 > _ONE_SIDED * axis.mirrored_maximum(widened(broad**2, 2))
    strong = np.where(is_one_sided, stripes**2, np.minimum((stripes - broad) ** 2, stripes**2))
    edges = axis.shared((bends - curvature(stripes)) ** 2)
    steps = weak[:-1] + weak[1:] + np.diff(stripes) ** 2
    return likeliest_stripes(bends, doubt + edges, _TAILS * (weak + strong), _STEP_TAILS * steps)
