"""A scan as arrays with names, as .npz and .mat files hold it."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array
from ...sinogram import Fan
from ._contents import Kind, ScanContents
from ._frames import Frames, array_frames, fitted_frames
from ._names import ArgumentNames

# What the arrays may be called, in any case of letters, in order of preference.
_KIND_NAMES: tuple[Kind, ...] = ("counts", "transmission", "attenuation")
VIEW_NAMES = ("data", "sinogram", "sino", "projections", "proj", *_KIND_NAMES)
_FLAT_NAMES = ("flat", "flats", "data_white", "white")
_DARK_NAMES = ("dark", "darks", "data_dark")
_UNIT_NAMES = ("degrees", "radians")
ANGLE_NAMES = (*_UNIT_NAMES, "theta", "angles", "angle")


class NamedArrays(NamedTuple):
    """The arrays of a file."""

    names: Sequence[str]
    read: Callable[[str], Array]

    def first_of(self, wanted: Iterable[str]) -> str | None:
        """The first of these that is there, as the file spells it."""
        spelling = {name.lower(): name for name in self.names}
        return next((spelling[name.lower()] for name in wanted if name.lower() in spelling), None)

    def get(self, *wanted: str) -> Array | None:
        """The first of these arrays that is there."""
        name = self.first_of(wanted)
        return None if name is None else self.read(name)

    def number(self, name: str) -> float | None:
        """An array that must be a single number, if it is there."""
        array = self.get(name)
        if array is None:
            return None
        if array.size != 1 or array.dtype.kind not in "iuf":
            raise ValueError(f"its {name} must be one number; got {array.dtype}, {array.shape}")
        return float(array.item())

    def text(self, name: str) -> str:
        """An array that is a single word; empty if it is not there."""
        array = self.get(name)
        return "" if array is None or array.size != 1 else str(array.astype(str).item()).strip()


def name_of_views(arrays: NamedArrays, dataset: str | None) -> str | None:
    """The array that was asked for, or is named like views, or is the only one left."""
    if dataset:
        return dataset if dataset in arrays.names else None
    known = (*_FLAT_NAMES, *_DARK_NAMES, *ANGLE_NAMES)
    others = [name for name in arrays.names if name.lower() not in known]
    only_other = others[0] if len(others) == 1 else None
    return arrays.first_of(VIEW_NAMES) or only_other


def named_contents(
    arrays: NamedArrays, views_name: str | None, views: Frames | None, names: ArgumentNames
) -> ScanContents:
    """The views, and whatever the other arrays say of them."""
    contents = ScanContents(views)
    if views is None:
        contents.unreadable["views"] = (
            f"name the array of views with {names.dataset}; it has {', '.join(arrays.names)}"
        )
    contents.flats = _as_frames(arrays.get(*_FLAT_NAMES), views)
    contents.darks = _as_frames(arrays.get(*_DARK_NAMES), views)
    for kind in _KIND_NAMES:
        if kind == (views_name or "").lower():
            contents.kind = kind
    if name := arrays.first_of(ANGLE_NAMES):
        contents.angles = as_list(arrays.read(name))
        contents.unit = name.lower() if name.lower() in _UNIT_NAMES else ""
    center = arrays.get("center")
    if center is not None:
        contents.center = center.item() if center.size == 1 else as_list(center)
    contents.pixel_size = arrays.number("pixel_size")
    contents.length_unit = arrays.text("length_unit")
    contents.fan = _fan(arrays)
    return contents


def as_list(array: Array) -> Array:
    """A row or a column as a flat list. Anything else stays as it is, to be refused."""
    return array.ravel() if array.size in array.shape or array.ndim == 0 else array


def _fan(arrays: NamedArrays) -> Fan | None:
    pair = arrays.get("fan")
    if pair is None:
        distances = [arrays.number("source_to_axis"), arrays.number("source_to_detector")]
        if distances == [None, None]:
            return None
    else:
        distances = pair.ravel().tolist()
    if len(distances) != 2 or None in distances:
        raise ValueError("its fan needs two distances, source_to_axis and source_to_detector")
    return Fan(*distances, detector=arrays.text("detector") or "flat")  # type: ignore


def _as_frames(array: Array | None, views: Frames | None) -> Frames | None:
    """A number, one frame or a stack of them."""
    if array is None or not array.size:
        return None
    if views is None:
        return array_frames(np.atleast_2d(array))
    return fitted_frames(array, views.shape.height, views.shape.width)
