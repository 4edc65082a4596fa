"""The pixel size, the axis and the source of an NXtomo file."""

from typing import NamedTuple

import h5py
import numpy as np

from ...sinogram import Fan
from ._contents import ScanContents
from ._hdf5_layout import Surroundings
from ._hdf5_tree import numbers, unit_of
from ._names import ArgumentNames

_METRES = {
    "m": 1.0,
    "cm": 1e-2,
    "mm": 1e-3,
    "um": 1e-6,
    "nm": 1e-9,
}
_SPELLINGS = {
    "metre": "m",
    "meter": "m",
    "centi": "c",
    "milli": "m",
    "micron": "um",
    "micro": "u",
    "nano": "n",
    "\N{MICRO SIGN}": "u",
    "\N{GREEK SMALL LETTER MU}": "u",
}

# A beam is a cone if its source is in the room, or its outermost ray leans by 0.1 degrees. At a
# synchrotron the source is tens of metres away, and that ray leans by a tenth of this.
_NEAR_SOURCE_METRES = 5
_LEAST_LEAN = 2e-3
# Some writers give the axis as an offset from the middle, which looks like a place near column 0.
_DOUBTFUL_SHARE = 0.02
_STEADY = 1e-3  # A setting that is recorded for each frame varies by less than this share.


class _Length(NamedTuple):
    size: float
    unit: str

    @property
    def metres_per_unit(self) -> float | None:
        symbol = self.unit.lower().removesuffix("s")
        for word, short in _SPELLINGS.items():
            symbol = symbol.replace(word, short)
        return _METRES.get(symbol)

    def in_unit_of(self, other: "_Length") -> float | None:
        if self.unit == other.unit:
            return self.size
        if self.metres_per_unit and other.metres_per_unit:
            return self.size * self.metres_per_unit / other.metres_per_unit
        return None


def add_geometry(contents: ScanContents, around: Surroundings, names: ArgumentNames) -> None:
    """Lengths are kept in the unit of the file's pixel size."""
    if contents.views is None:
        return
    width = contents.views.shape.width
    _add_center(contents, around, width, names)

    at_sample = _length(around.of_class("NXsample", "sample", "x_pixel_size"))
    pitch = _length(around.of_class("NXdetector", "detector", "x_pixel_size"))
    if pitch is not None:
        _add_fan(contents, around, pitch, width, names)
    # In a parallel beam, lenses may make a pixel at the sample smaller than the detector's.
    pixel = pitch if contents.fan else at_sample or pitch or _length(around.named("x_pixel_size"))
    if pixel is not None:
        contents.pixel_size, contents.length_unit = pixel


def _add_center(
    contents: ScanContents, around: Surroundings, width: int, names: ArgumentNames
) -> None:
    stated = [_setting(data) for data in around.named("x_rotation_axis_pixel_position")]
    position = next((value for value in stated if value is not None), None)
    if position is None:
        return
    says = f"x_rotation_axis_pixel_position is {position:g}"
    if not 0 < position <= width - 1:  # Zero stands for a value that was never set.
        contents.doubt(
            "center",
            f"{says}, which is not within the {width} pixels and is ignored; give {names.center}",
        )
        return
    contents.center = position
    if position < _DOUBTFUL_SHARE * width:
        contents.doubt(
            "center",
            f"{says}, at the very end of the detector; if it was meant as an offset from the "
            f"middle, give {names.center}",
        )


def _add_fan(
    contents: ScanContents, around: Surroundings, pitch: _Length, width: int, names: ArgumentNames
) -> None:
    """Both distances are from the sample. The source's is negative, as it lies upstream."""
    source = _length(around.of_class("NXsource", "source", "distance"))
    if source is None:
        return
    detector = _length(around.of_class("NXdetector", "detector", "distance"))
    to_axis = source.in_unit_of(pitch)
    beyond = None if detector is None else detector.in_unit_of(pitch)
    is_near = source.size * (source.metres_per_unit or np.inf) < _NEAR_SOURCE_METRES
    if to_axis is not None and beyond is not None:
        lean = width * pitch.size / 2 / (to_axis + beyond)
        if is_near or lean > _LEAST_LEAN:
            contents.fan = Fan(to_axis, to_axis + beyond)
    elif is_near or not source.metres_per_unit:
        contents.doubt(
            "fan",
            f"the source is {source.size:g} {source.unit} away, but the detector's distance or a "
            f"unit is missing, so the beam is taken as parallel; for a cone give {names.fan}",
        )


def _length(found: list[h5py.Dataset]) -> _Length | None:
    """The first that has been set, without its sign."""
    for data in found:
        if size := _setting(data):
            return _Length(abs(size), unit_of(data))
    return None


def _setting(data: h5py.Dataset) -> float | None:
    """One number, which may be written as text, or once for each frame."""
    try:
        values = numbers(data) if data.ndim < 2 and data.dtype.kind in "iufSO" else np.empty(0)
    except (ValueError, TypeError):
        return None
    values = values[np.isfinite(values)]
    if not len(values) or not np.allclose(values, values[0], rtol=_STEADY, atol=0):
        return None
    return float(values[0])
