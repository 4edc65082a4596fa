"""A small scan whose line integrals are known, and ways to store it."""

import h5py
import numpy as np
from scans import HALF_TURN, disc_views

LINES = disc_views(HALF_TURN, center=50.0)[:, None] * [[0.01], [0.02], [0.03]]
BEAM = 9000.0 + 10 * np.arange(96) + np.zeros((3, 1))
DARK = np.full((3, 96), 100.0)
FLAT = DARK + BEAM
COUNTS = DARK + BEAM * np.exp(-LINES)
FRAMES = np.concatenate([[DARK] * 2, [FLAT] * 2, COUNTS])
KEYS = np.r_[2, 2, 1, 1, [0] * 90]
ANGLES = np.r_[0, 0, 0, 0, HALF_TURN]


def write_hdf5(name, datasets, mode="w"):
    """A value may be a pair of the data and its attributes. None is left out."""
    with h5py.File(name, mode) as file:
        for path, value in datasets.items():
            data, attributes = value if isinstance(value, tuple) else (value, {})
            if data is not None:
                file[path] = data
            if attributes:
                file[path].attrs.update(attributes)
    return name


def write_exchange(name="scan.h5", **changes):
    usual = {"data": COUNTS, "data_white": [FLAT] * 2, "data_dark": [DARK] * 2, "theta": HALF_TURN}
    return write_hdf5(name, {f"exchange/{key}": value for key, value in (usual | changes).items()})


def write_nxtomo(changes=None, name="scan.nx", entry="entry", mode="w"):
    usual = {
        "instrument/detector/data": FRAMES,
        "instrument/detector/image_key": KEYS,
        "sample/rotation_angle": (ANGLES, {"units": "degree"}),
    }
    datasets = {f"{entry}/{path}": value for path, value in (usual | (changes or {})).items()}
    write_hdf5(name, datasets, mode)
    with h5py.File(name, "a") as file:
        file[entry].attrs["NX_class"] = "NXentry"
    return name
