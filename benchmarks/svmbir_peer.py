"""svmbir, the peer of `tv`, in our geometry and on both cores."""

from typing import NamedTuple

import numpy as np
from common import THREADS, rms


class Settings(NamedTuple):
    """The two that set how much svmbir smooths. Raising either smooths less."""

    sharpness: float
    snr_db: float


DEFAULTS = Settings(sharpness=0, snr_db=30)
CANDIDATES = [Settings(sharpness, snr_db) for sharpness in (0, 1, 2, 3) for snr_db in (30, 40)]


def reconstruct(s, settings=DEFAULTS):
    import svmbir

    return svmbir.recon(s.data[:, None].copy(), **_geometry(s), **settings._asdict())[0]


def prediction_error(given, withheld, settings):
    """The RMS error of the withheld views, projected by svmbir from its image of the given ones."""
    import svmbir

    image = reconstruct(given, settings)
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
