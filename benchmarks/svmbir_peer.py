"""svmbir, the peer of `tv`, in our geometry and on both cores."""

from functools import cache
from typing import NamedTuple

import numpy as np
from common import THREADS, rms


class Settings(NamedTuple):
    """Arguments of `svmbir.recon`, with its defaults.

    Its `sharpness` is left out, since `snr_db` and `T` between them can make the same change.
    """

    snr_db: float = 30
    """Raising it smooths less."""
    p: float = 1.2
    """The power of large differences in the prior. At 1 it is a kind of total variation."""
    T: float = 1.0
    """Differences below about this count by their square."""
    weight_type: str = "unweighted"
    max_iterations: int = 100
    stop_threshold: float = 0.02


DEFAULTS = Settings()
# Where the search starts. With so sharp a prior, svmbir's own limits stop it up to 2 dB short.
_FIRST_GUESS = Settings(snr_db=40, p=1.0, T=0.3, max_iterations=400, stop_threshold=0.005)
_LEAST_GAIN = 0.02  # In dB. The search does not follow smaller ones.


def search(decibels, has_counts):
    """The settings with the most `decibels(settings)`, by changing one at a time while it helps."""
    decibels = cache(decibels)
    changes = [
        lambda old: old._replace(snr_db=old.snr_db - 3),
        lambda old: old._replace(snr_db=old.snr_db + 3),
        lambda old: old._replace(T=round(old.T * 3, 3)),
        lambda old: old._replace(T=round(old.T / 3, 3)),
        lambda old: old._replace(p=1.2),
    ]
    if has_counts:
        changes += [
            lambda old: old._replace(weight_type="transmission_root"),
            lambda old: old._replace(weight_type="transmission"),
        ]
    best, before = _FIRST_GUESS, None
    while best != before:
        before = best
        for change in changes:
            while decibels(change(best)) > decibels(best) + _LEAST_GAIN:
                best = change(best)
    return best


def reconstruct(s, settings=DEFAULTS):
    import svmbir

    image = svmbir.recon(s.data[:, None].copy(), **_geometry(s), **settings._asdict())[0]
    return image / s.pixel_size


def prediction_error(given, withheld, settings):
    """The RMS error of the withheld views, projected by svmbir from its image of the given ones."""
    import svmbir

    image = reconstruct(given, settings) * given.pixel_size
    width = withheld.data.shape[-1]
    predicted = svmbir.project(image[None], num_channels=width, **_geometry(withheld))
    return rms(predicted[:, 0] - withheld.data)


def _geometry(s):
    middle = (s.data.shape[-1] - 1) / 2
    return {
        "angles": -s.radians - np.pi / 2,
        "center_offset": s.center - middle,
        "num_threads": THREADS,
        "verbose": 0,
    }
