"""Sorting the frames of an NXtomo file, which keeps views, flats and darks in one stack."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Array
from ...sinogram import times_of_sets
from ._contents import ScanContents
from ._hdf5_layout import KEY_NAMES, Surroundings
from ._hdf5_storage import checked_storage
from ._hdf5_tree import is_list, numbers

_VIEW_KEY = 0
_FLAT_KEY = 1
_DARK_KEY = 2
_INVALID_KEY = 3
_ALIGNMENT_KEY = -1  # In `image_key_control`, for frames that `image_key` calls views.


def split_by_key(contents: ScanContents, around: Surroundings) -> Array:
    """Sort `contents.views` into views, flats and darks. Returns a mask of the views."""
    assert contents.views is not None
    count = contents.views.shape.frames
    keys = _keys(contents, around, count)
    frames = replace(contents.views, monitor=_monitor(contents, around, count))
    if keys is None:
        contents.views = frames
        return np.ones(count, bool)

    frames = replace(frames, times=np.arange(count, dtype=float))
    is_view, is_flat, is_dark = keys == _VIEW_KEY, keys == _FLAT_KEY, keys == _DARK_KEY
    contents.is_raw_by_format = True
    contents.views = frames.only(is_view) if is_view.any() else None
    if not is_view.any():
        contents.unreadable["views"] = "its image_key marks no frame as a projection"
    if is_flat.any():
        times = times_of_sets(np.flatnonzero(is_flat), np.flatnonzero(is_view))
        contents.flats = replace(frames.only(is_flat), times=times)
    if is_dark.any():
        contents.darks = frames.only(is_dark)

    is_unused = np.isin(keys, [_INVALID_KEY, _ALIGNMENT_KEY])
    if is_unused.any():
        contents.notes.append(
            f"left out {is_unused.sum():,} frame(s) marked as invalid or as taken for alignment"
        )
    is_unknown = ~(is_view | is_flat | is_dark | is_unused)
    if is_unknown.any():
        contents.doubt(
            "views",
            f"left out {is_unknown.sum():,} frame(s) whose image_key, such as "
            f"{keys[is_unknown][0]:g}, NXtomo does not define",
        )
    return is_view


def _keys(contents: ScanContents, around: Surroundings, count: int) -> Array | None:
    """What each frame is. Where either list says that it is no view, it is none."""
    keys = None
    for name in KEY_NAMES:
        beside = around.beside(name)
        if beside in around.tree.broken:
            raise ValueError(f"{beside} is a link to {around.tree.broken[beside]}, which is absent")
        found = around.named(name)
        fitting = [data for data in found if is_list(data, count)]
        if beside and not is_list(found[0], count):
            raise ValueError(
                f"{name} is {found[0].dtype} of shape {found[0].shape}, but it needs a number for "
                f"each of the {count} frames"
            )
        if fitting:
            contents.linked_files += checked_storage(fitting[0]).files
            these = numbers(fitting[0])
            keys = these if keys is None else np.where(keys == _VIEW_KEY, these, keys)
    return keys


def _monitor(contents: ScanContents, around: Surroundings, count: int) -> Array | None:
    """The strength of the beam in each frame."""
    for data in around.named("control/data"):
        if is_list(data, count):
            contents.linked_files.append(data.file.filename)
            return numbers(data)
    return None
