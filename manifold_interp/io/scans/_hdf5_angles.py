"""Finding the angles of the views, and of the flats, in an HDF5 file."""

import re
from dataclasses import replace

import h5py
import numpy as np

from ..._core.arrays import Array
from ...sinogram import times_of_sets
from ._angles import degrees_per_unit
from ._contents import ScanContents
from ._hdf5_layout import Surroundings
from ._hdf5_storage import checked_storage
from ._hdf5_tree import is_list, name_of, numbers, text, unit_of
from ._names import ArgumentNames

_ANGLE_WORDS = ("rotation_angle", "theta", "angle")  # In a list's path, in order of preference.
_SAME_ANGLES = 0.05  # Lists that agree this closely, in their own unit, are the same angles.
_EXCHANGE_VIEWS = re.compile(r"/exchange(_\d+)?/data")


def add_angles(
    contents: ScanContents, around: Surroundings, is_view: Array, names: ArgumentNames
) -> None:
    """Set the angles of the views, which `is_view` marks among all the frames."""
    count = int(is_view.sum())
    data = _stored_angles(around, len(is_view), count)
    if data is not None:
        contents.linked_files += checked_storage(data).files
        angles = numbers(data)
        contents.angles = angles[is_view] if len(angles) == len(is_view) else angles
        contents.unit = unit_of(data)
    elif _EXCHANGE_VIEWS.fullmatch(around.path):
        if text(around.tree.datasets[around.path], "axes") == "z:y:x":
            raise ValueError("its axes are z:y:x, so it seems to be a volume and not a scan")
        # The specification leaves open whether 180 is included. Its own reader includes it.
        contents.angles, contents.unit = np.linspace(0, 180, count), "degrees"
        contents.doubt(
            "angles",
            f"there is no theta, so the {count:,} views are taken to run evenly from 0 to 180 "
            f"degrees inclusive, as Data Exchange specifies; if not, give {names.angles}",
        )


def _stored_angles(around: Surroundings, frames: int, views: int) -> h5py.Dataset | None:
    """The list beside the views, or else the nearest that is named like angles."""
    datasets = around.tree.datasets
    if path := around.beside("theta", "rotation_angle"):
        if path in datasets and is_list(datasets[path], frames, views):
            return datasets[path]
        if path not in datasets:
            raise ValueError(f"{path} is a link to {around.tree.broken[path]}, which is absent")
        if datasets[path].size:
            raise ValueError(f"{path} has shape {datasets[path].shape}, for {frames:,} frames")
    lists = [
        path
        for path in around.paths
        if is_list(datasets[path], frames, views) and not re.search("white|dark", name_of(path))
    ]
    for word in _ANGLE_WORDS:
        turning = [path for path in lists if word in path.lower() and _turns(datasets[path])]
        if not turning:
            continue
        depth = max(map(around.depth, turning))
        first, *others = [path for path in turning if around.depth(path) == depth]
        for other in others:
            if not _agree(numbers(datasets[first]), numbers(datasets[other])):
                raise ValueError(f"{first} and {other} disagree")
        return datasets[first]
    return None


def _turns(data: h5py.Dataset) -> bool:
    angles = numbers(data)
    return len(np.unique(angles[np.isfinite(angles)])) > 1


def _agree(one: Array, other: Array) -> bool:
    return len(one) == len(other) and np.allclose(one, other, atol=_SAME_ANGLES, equal_nan=True)


def date_flats(contents: ScanContents, around: Surroundings) -> None:
    """Data Exchange says when a flat was taken by the angle that the scan had reached."""
    path = around.beside("theta_white")
    data = around.tree.datasets.get(path or "")
    views, flats, angles = contents.views, contents.flats, contents.angles
    if data is None or views is None or flats is None or angles is None or flats.times is not None:
        return
    if not is_list(data, flats.shape.frames) or not np.isfinite(angles).all():
        return
    flat_angles = numbers(data)
    own_unit, view_unit = degrees_per_unit(unit_of(data)), degrees_per_unit(contents.unit)
    if own_unit and view_unit:
        flat_angles *= own_unit / view_unit
    direction = np.sign(angles[-1] - angles[0])
    if direction and (direction * np.diff(angles) >= 0).all() and np.isfinite(flat_angles).all():
        contents.views = replace(views, times=direction * angles)
        flat_times = times_of_sets(direction * flat_angles, direction * angles)
        contents.flats = replace(flats, times=flat_times)
