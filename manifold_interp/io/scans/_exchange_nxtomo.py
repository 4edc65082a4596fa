"""Scans in HDF5, by the conventions of Data Exchange and of NeXus's NXtomo.

Data Exchange keeps the views in /exchange/data, beside data_white, data_dark and theta. NXtomo
keeps views, flats and darks in one stack, and its image_key tells them apart. Beamlines mix the two
and depart from both, so one reader finds the views, and then takes the metadata nearest to them.
"""

import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..._core.arrays import Array
from ..._core.stored import check_version
from ...sinogram import Fan, times_of_sets
from ._angles import degrees_per_unit
from ._contents import (
    VERSION_ATTRIBUTE,
    ArgumentNames,
    Frames,
    Kind,
    ScanContents,
    array_frames,
    common_prefix_length,
    short_list,
)
from ._hdf5 import (
    Tree,
    check_storage,
    is_vector,
    is_within,
    name_of,
    open_hdf5,
    parent_of,
    read_vector,
    text_attribute,
    unit_of,
    unwritten_share,
    walk,
)

_EXCHANGE_DATA = "/exchange/data"
_ANY_EXCHANGE_DATA = re.compile(r"/exchange(_\d+)?/data")
_KEY_NAMES = ("image_key_control", "image_key")
_FLAT_NAMES = ("data_white", "data_flat", "flats", "flat")
_DARK_NAMES = ("data_dark", "darks", "dark")
_MAX_METADATA_SIZE = 16  # An array of no more numbers, such as a 4 x 4 matrix, is not a scan.


def read_hdf5(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The scan at `dataset`, which may be a group, or wherever the conventions put it."""
    wanted = f"/{dataset or ''}/".replace("//", "/").rstrip("/")
    tree = walk(open_hdf5(path, files), wanted)
    contents = ScanContents()
    views_path = _find_views(contents, tree, wanted, names)
    if views_path is None:  # The file may hold flats or darks alone.
        others = [path for path in tree.datasets if name_of(path) in _FLAT_NAMES + _DARK_NAMES]
        if others:
            _add_flats_and_darks(contents, _Metadata(tree, others[0]))
        return contents

    metadata = _Metadata(tree, views_path)
    with contents.defer_error("views"):
        contents.views = _open_frames(contents, tree, views_path)
    _add_flats_and_darks(contents, metadata)
    if contents.views is None:
        return contents

    data = tree.datasets[views_path]
    check_version(int(data.attrs.get(VERSION_ATTRIBUTE, 0)), "it")
    if share := unwritten_share(data):
        contents.defer_warning(
            "views",
            f"{100 * share:.3g}% of {views_path} was never written, and reads as {data.fillvalue}; "
            "the scan may have been broken off",
        )
    contents.kind = _stated_kind(data)
    is_view = _split_by_key(contents, metadata, contents.views)
    with contents.defer_error("angles"):
        _add_angles(contents, metadata, is_view, names)
    _add_flat_times(contents, metadata)
    if contents.views is not None:
        _add_center(contents, metadata, contents.views.shape.width, names)
        _add_beam(contents, metadata, contents.views.shape.width, names)
    _add_own_geometry(contents, metadata)
    return contents


# Finding the views and their metadata.


def _find_views(
    contents: ScanContents, tree: Tree, wanted: str, names: ArgumentNames
) -> str | None:
    """The path of the views. If no single array fits, `contents` gets the error."""
    if tree.lists(wanted):
        return wanted
    if wanted not in tree.groups:
        raise ValueError(f"it has no dataset {wanted}, or that is a link to a file that is absent")
    found = _candidates(tree, wanted)
    if len(found) == 1:
        return found[0]
    default = text_attribute(tree.groups[wanted], "default")
    in_default = _candidates(tree, f"{wanted}/{default}") if found and default else []
    if len(in_default) == 1:
        contents.defer_warning(
            "views",
            f"of {len(found)} arrays of views, took the file's default, {in_default[0]}; "
            f"{names.dataset} chooses another",
        )
        return in_default[0]
    contents.errors["views"] = (
        "it has no single array of views (are its linked files beside it?); name one with "
        f"{names.dataset}. Candidates: {short_list(found) or 'none'}"
    )
    return None


def _candidates(tree: Tree, group: str) -> list[str]:
    """The paths in a group that may be the views, one for each dataset, by the best evidence.

    Broken links count too, so that a lesser array is never taken in their place.
    """
    if not group and tree.lists(_EXCHANGE_DATA):
        return [_EXCHANGE_DATA]
    arrays = [
        path
        for path, data in tree.datasets.items()
        if is_within(path, group)
        and _is_large(data)
        and name_of(path) not in _FLAT_NAMES + _DARK_NAMES
    ]
    broken = [path for path in tree.broken_links if is_within(path, group)]
    stacks = [path for path in arrays if tree.datasets[path].ndim == 3]
    found = (
        [path for path in arrays if _is_beside_key(tree, path)]
        or [path for path in stacks if _is_signal(tree, path)]
        or [path for path in broken if _is_beside_key(tree, path)]
        or [path for path in stacks if name_of(path) == "data"]
        or arrays
        or [path for path in broken if name_of(path) == "data"]
    )
    first_paths: dict[h5py.Dataset | str, str] = {}  # Links give a dataset several paths.
    for path in found:
        first_paths.setdefault(tree.datasets.get(path, path), path)
    unique = sorted(first_paths.values())
    # An entry's NXdata may hold a virtual copy of its detector's frames.
    of_detectors = [path for path in unique if "/instrument/" in path]
    entries = {path.split("/")[1] for path in unique}
    return of_detectors if len(entries) == 1 and len(of_detectors) == 1 else unique


def _is_large(data: h5py.Dataset) -> bool:
    return data.ndim in (2, 3) and data.size > _MAX_METADATA_SIZE and data.size not in data.shape


def _is_beside_key(tree: Tree, path: str) -> bool:
    has_key = any(f"{parent_of(path)}/{name}" in tree.datasets for name in _KEY_NAMES)
    return has_key and (name_of(path) == "data" or _is_signal(tree, path))


def _is_signal(tree: Tree, path: str) -> bool:
    """Whether it is the signal of an NXdata group, that is, the array to be plotted."""
    group = tree.groups[parent_of(path)]
    if text_attribute(group, "NX_class") != "NXdata":
        return False
    return name_of(path) == (text_attribute(group, "signal") or "data")


class _Metadata:
    """The datasets that may describe some frames. Those of the file's other scans are left out."""

    def __init__(self, tree: Tree, frames_path: str) -> None:
        self.tree = tree
        self.frames_path = frames_path
        frames = tree.datasets.get(frames_path)
        aliases = [path for path, data in tree.datasets.items() if data == frames]
        others = [group for group in tree.groups if self._is_another_scan(group, aliases)]
        own = [path for path in tree.datasets if not any(is_within(path, it) for it in others)]

        # Through NXdata, the frames have a second path, which leads to their detector.
        homes = [parent_of(alias) for alias in aliases]
        own.sort(key=lambda path: (parent_of(path) not in homes, -self.shared_depth(path)))
        self.datasets = {path: tree.datasets[path] for path in own}  # The nearest comes first.

    def _is_another_scan(self, group: str, aliases: list[str]) -> bool:
        if is_within(self.frames_path, group) or not is_within(self.frames_path, parent_of(group)):
            return False
        is_top = not parent_of(group)
        is_entry = text_attribute(self.tree.groups[group], "NX_class") in ("NXentry", "NXsubentry")
        if is_top and is_entry and parent_of(self.frames_path) != parent_of(_EXCHANGE_DATA):
            return True
        if not (is_top or is_entry) or any(is_within(alias, group) for alias in aliases):
            return False
        inside = [data for path, data in self.tree.datasets.items() if is_within(path, group)]
        return any(data.ndim == 3 and _is_large(data) for data in inside)

    def shared_depth(self, path: str) -> int:
        """How many groups, from the root down, a path has in common with the frames."""
        return common_prefix_length([self.frames_path.split("/")[:-1], path.split("/")[:-1]])

    def beside(self, *names: str) -> str | None:
        """The path of the first of these in the frames' own group, even as a broken link."""
        paths = (f"{parent_of(self.frames_path)}/{name}" for name in names)
        return next(filter(self.tree.lists, paths), None)

    def named(self, ending: str) -> list[h5py.Dataset]:
        """The datasets whose paths have this ending, the nearest first."""
        return [data for path, data in self.datasets.items() if path.endswith(f"/{ending}")]

    def in_class(self, nexus_class: str, name: str) -> list[h5py.Dataset]:
        """The datasets of a name in groups of a class such as NXsample, or named like "sample"."""
        found = []
        for path, data in self.datasets.items():
            if name_of(path) == name:
                group = parent_of(path)
                stated_class = text_attribute(self.tree.groups[group], "NX_class")
                if nexus_class in (stated_class, f"NX{name_of(group)}"):
                    found.append(data)
        return found


# The frames.

# What the `description` of the views may say. "Raw absorption" is counts, so it is not here.
_SAYS_ATTENUATION = re.compile(
    r"attenuation( values?)?|absorbance|optical (density|depth)|line[ _]integrals?"
    r"|(-|minus )l(og|n).*"
)
_COUNT_UNITS = ("counts", "count", "cts", "adu", "photons")

# NXtomo's values of image_key.
_VIEW_KEY = 0
_FLAT_KEY = 1
_DARK_KEY = 2
_INVALID_KEY = 3
_ALIGNMENT_KEY = -1  # It occurs in image_key_control, for frames that image_key calls views.


def _open_frames(contents: ScanContents, tree: Tree, path: str, views_path: str = "") -> Frames:
    """The views, or the flats or darks of the views at `views_path`."""
    if path in tree.broken_links:
        target = tree.broken_links[path]
        raise ValueError(f"{path} is a link to {target}, which is absent; put it back")
    data = tree.datasets[path]
    storage = check_storage(data)
    contents.linked_files += storage.files
    if data.ndim < 2:  # This is one flat or dark of a single row, or a number.
        return array_frames(np.atleast_2d(data[()]))
    axes = _stated_axes(data)
    frames = array_frames(data, axes)
    if views_path and contents.views and frames.shape[1:] != contents.views.shape[1:]:
        views = tree.datasets[views_path]
        if data.ndim == views.ndim and axes is None:  # Often only the views name their axes.
            frames = array_frames(data, _stated_axes(views))
    is_read_by_frame = frames.read_rows is None
    return replace(frames, is_compressed=is_read_by_frame and storage.has_tall_chunks)


def _stated_axes(data: h5py.Dataset) -> list[int] | None:
    """Which axes are the frames, the rows and the detector, by an attribute such as "y:theta:x"."""
    labels = re.findall(r"[\w.]+", text_attribute(data, "axes").lower())
    angular = [axis for axis, label in enumerate(labels) if re.search("theta|angle|rot", label)]
    if len(labels) != data.ndim or len(angular) != 1:
        return None
    others = [axis for axis in range(data.ndim) if axis != angular[0]]
    if labels[others[0]] == "x" or labels[others[-1]] == "y":
        others.reverse()
    return angular + others


def _add_flats_and_darks(contents: ScanContents, metadata: _Metadata) -> None:
    tree = metadata.tree

    def find(names: tuple[str, ...]) -> Frames | None:
        path = metadata.beside(*names)
        if path is None or (path == metadata.frames_path and contents.views is not None):
            return None
        is_empty = path in tree.datasets and not tree.datasets[path].size
        return None if is_empty else _open_frames(contents, tree, path, metadata.frames_path)

    with contents.defer_error("flats"):
        contents.flats = find(_FLAT_NAMES)
    with contents.defer_error("darks"):
        contents.darks = find(_DARK_NAMES)


def _stated_kind(data: h5py.Dataset) -> Kind:
    """Data Exchange calls raw views "transmission" too, and then gives their unit as counts."""
    description = text_attribute(data, "description", "long_name").lower()
    unit = unit_of(data).lower()
    if _SAYS_ATTENUATION.fullmatch(description) or _SAYS_ATTENUATION.fullmatch(unit):
        return "attenuation"
    if unit in _COUNT_UNITS:
        return "counts"
    if re.search("transmi(ssion|ttance)", f"{description} {unit}"):
        return "transmission"
    return "counts" if re.search(r"\b(counts|raw|intensity)\b", description) else "auto"


def _split_by_key(contents: ScanContents, metadata: _Metadata, frames: Frames) -> Array:
    """Sort NXtomo's one stack into views, flats and darks. Returns a mask of the views."""
    count = frames.shape.frames
    keys = _read_keys(contents, metadata, count)
    monitors = [data for data in metadata.named("control/data") if is_vector(data, count)]
    if monitors:
        contents.linked_files.append(monitors[0].file.filename)
        frames = replace(frames, monitor=read_vector(monitors[0]))
    if keys is None:
        contents.views = frames
        return np.ones(count, bool)

    frames = replace(frames, times=np.arange(count, dtype=float))
    is_view = keys == _VIEW_KEY
    is_flat = keys == _FLAT_KEY
    is_dark = keys == _DARK_KEY
    contents.is_raw_by_format = True
    contents.views = frames.select(is_view) if is_view.any() else None
    if contents.views is None:
        contents.errors["views"] = "its image_key marks no frame as a projection"
    if is_flat.any():
        times = times_of_sets(np.flatnonzero(is_flat), np.flatnonzero(is_view))
        contents.flats = replace(frames.select(is_flat), times=times)
    if is_dark.any():
        contents.darks = frames.select(is_dark)

    is_unused = np.isin(keys, [_INVALID_KEY, _ALIGNMENT_KEY])
    if is_unused.any():
        contents.notes.append(
            f"left out {is_unused.sum():,} frame(s) marked as invalid or as taken for alignment"
        )
    is_unknown = ~(is_view | is_flat | is_dark | is_unused)
    if is_unknown.any():
        contents.defer_warning(
            "views",
            f"left out {is_unknown.sum():,} frame(s) whose image_key, such as "
            f"{keys[is_unknown][0]:g}, NXtomo does not define",
        )
    return is_view


def _read_keys(contents: ScanContents, metadata: _Metadata, count: int) -> Array | None:
    """What each frame is. A frame is a view only if both lists of keys say so."""
    keys = None
    for name in _KEY_NAMES:
        beside = metadata.beside(name)
        _refuse_broken_link(metadata.tree, beside)
        found = metadata.named(name)
        fitting = [data for data in found if is_vector(data, count)]
        if beside and not is_vector(found[0], count):
            raise ValueError(
                f"{name} is {found[0].dtype} of shape {found[0].shape}, but it needs a number for "
                f"each of the {count} frames"
            )
        if fitting:
            contents.linked_files += check_storage(fitting[0]).files
            these = read_vector(fitting[0])
            keys = these if keys is None else np.where(keys == _VIEW_KEY, these, keys)
    return keys


def _refuse_broken_link(tree: Tree, path: str | None) -> None:
    if path in tree.broken_links:
        raise ValueError(f"{path} is a link to {tree.broken_links[path]}, which is absent")


# The angles.

_ANGLE_WORDS = ("rotation_angle", "theta", "angle")  # In a list's path, in order of preference.
_ANGLE_TOLERANCE = 0.05  # Lists that agree this closely, in their own unit, are the same angles.


def _add_angles(
    contents: ScanContents, metadata: _Metadata, is_view: Array, names: ArgumentNames
) -> None:
    """Set the angles of the views, which `is_view` marks among all the frames."""
    count = int(is_view.sum())
    data = _find_angles(metadata, len(is_view), count)
    if data is not None:
        contents.linked_files += check_storage(data).files
        angles = read_vector(data)
        contents.angles = angles[is_view] if len(angles) == len(is_view) else angles
        contents.angle_unit = unit_of(data)
    elif _ANY_EXCHANGE_DATA.fullmatch(metadata.frames_path):
        if text_attribute(metadata.tree.datasets[metadata.frames_path], "axes") == "z:y:x":
            raise ValueError("its axes are z:y:x, so it seems to be a volume and not a scan")
        # The specification leaves open whether 180 is included. Its own reader includes it.
        contents.angles = np.linspace(0, 180, count)
        contents.angle_unit = "degrees"
        contents.defer_warning(
            "angles",
            f"there is no theta, so the {count:,} views are taken to run evenly from 0 to 180 "
            f"degrees inclusive, as Data Exchange specifies; if not, give {names.angles}",
        )


def _find_angles(metadata: _Metadata, frame_count: int, view_count: int) -> h5py.Dataset | None:
    """The list beside the views, or else the nearest that is named like angles."""
    datasets = metadata.tree.datasets
    if path := metadata.beside("theta", "rotation_angle"):
        _refuse_broken_link(metadata.tree, path)
        if is_vector(datasets[path], frame_count, view_count):
            return datasets[path]
        if datasets[path].size:
            raise ValueError(f"{path} has shape {datasets[path].shape}, for {frame_count:,} frames")
    vectors = [
        path
        for path, data in metadata.datasets.items()
        if is_vector(data, frame_count, view_count) and not re.search("white|dark", name_of(path))
    ]
    for word in _ANGLE_WORDS:
        found = [path for path in vectors if word in path.lower() and _varies(datasets[path])]
        if not found:
            continue
        depth = max(map(metadata.shared_depth, found))
        first, *others = [path for path in found if metadata.shared_depth(path) == depth]
        for other in others:
            if not _angles_agree(datasets[first], datasets[other]):
                raise ValueError(f"{first} and {other} disagree")
        return datasets[first]
    return None


def _varies(data: h5py.Dataset) -> bool:
    angles = read_vector(data)
    return len(np.unique(angles[np.isfinite(angles)])) > 1


def _angles_agree(one: h5py.Dataset, other: h5py.Dataset) -> bool:
    if one.size != other.size:
        return False
    return np.allclose(read_vector(one), read_vector(other), atol=_ANGLE_TOLERANCE, equal_nan=True)


def _add_flat_times(contents: ScanContents, metadata: _Metadata) -> None:
    """Data Exchange says when a flat was taken by the angle that the scan had reached."""
    data = metadata.tree.datasets.get(metadata.beside("theta_white") or "")
    flats = contents.flats
    angles = contents.angles
    if data is None or contents.views is None or flats is None or angles is None:
        return
    if flats.times is not None or not is_vector(data, flats.shape.frames):
        return
    flat_angles = read_vector(data)
    flat_unit = degrees_per_unit(unit_of(data))
    view_unit = degrees_per_unit(contents.angle_unit)
    if flat_unit and view_unit:
        flat_angles *= flat_unit / view_unit
    if not np.isfinite(angles).all() or not np.isfinite(flat_angles).all():
        return
    direction = np.sign(angles[-1] - angles[0])
    view_times = direction * angles
    if direction and (np.diff(view_times) >= 0).all():
        contents.views = replace(contents.views, times=view_times)
        contents.flats = replace(flats, times=times_of_sets(direction * flat_angles, view_times))


# The geometry. Lengths are kept in the unit of the file's pixel size.

_METRES_PER_UNIT = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
_ABBREVIATIONS = {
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
# A beam is a cone if its source is in the room, or its half angle exceeds 0.1 degrees. At a
# synchrotron the source is tens of metres away, and the half angle is a tenth of that.
_NEAR_SOURCE_METRES = 5
_MIN_HALF_ANGLE = 2e-3
# Some writers give the axis as an offset from the middle, which looks like a place near column 0.
_EDGE_SHARE = 0.02
_SETTING_TOLERANCE = 1e-3  # A setting that is recorded for each frame varies by a smaller share.


class _Length(NamedTuple):
    size: float
    unit: str

    @property
    def metres_per_unit(self) -> float | None:
        symbol = self.unit.lower().removesuffix("s")
        for word, short in _ABBREVIATIONS.items():
            symbol = symbol.replace(word, short)
        return _METRES_PER_UNIT.get(symbol)

    def in_unit_of(self, other: "_Length") -> float | None:
        if self.unit == other.unit:
            return self.size
        if self.metres_per_unit and other.metres_per_unit:
            return self.size * self.metres_per_unit / other.metres_per_unit
        return None


def _add_center(
    contents: ScanContents, metadata: _Metadata, width: int, names: ArgumentNames
) -> None:
    stated = map(_read_setting, metadata.named("x_rotation_axis_pixel_position"))
    position = next((value for value in stated if value is not None), None)
    if position is None:
        return
    says = f"x_rotation_axis_pixel_position is {position:g}"
    if not 0 < position <= width - 1:  # Zero stands for a value that was never set.
        contents.defer_warning(
            "center",
            f"{says}, which is not within the {width} pixels and is ignored; give {names.center}",
        )
        return
    contents.center = position
    if position < _EDGE_SHARE * width:
        contents.defer_warning(
            "center",
            f"{says}, at the very end of the detector; if it was meant as an offset from the "
            f"middle, give {names.center}",
        )


def _add_beam(
    contents: ScanContents, metadata: _Metadata, width: int, names: ArgumentNames
) -> None:
    """Set the fan and the pixel size. NXtomo measures both distances from the sample."""
    pitch = _first_length(metadata.in_class("NXdetector", "x_pixel_size"))
    source = _first_length(metadata.in_class("NXsource", "distance"))
    if pitch is not None and source is not None:
        detector = _first_length(metadata.in_class("NXdetector", "distance"))
        to_axis = source.in_unit_of(pitch)
        beyond_axis = None if detector is None else detector.in_unit_of(pitch)
        is_near = source.size * (source.metres_per_unit or np.inf) < _NEAR_SOURCE_METRES
        if to_axis is not None and beyond_axis is not None:
            half_angle = width * pitch.size / 2 / (to_axis + beyond_axis)
            if is_near or half_angle > _MIN_HALF_ANGLE:
                contents.fan = Fan(to_axis, to_axis + beyond_axis)
        elif is_near or not source.metres_per_unit:
            contents.defer_warning(
                "fan",
                f"the source is {source.size:g} {source.unit} away, but the detector's distance or "
                f"a unit is missing, so the beam is taken as parallel; for a cone give {names.fan}",
            )
    if contents.fan is None:  # Lenses may make a pixel at the sample smaller than the detector's.
        at_sample = _first_length(metadata.in_class("NXsample", "x_pixel_size"))
        pitch = at_sample or pitch or _first_length(metadata.named("x_pixel_size"))
    if pitch is not None:
        contents.pixel_size, contents.length_unit = pitch


def _first_length(found: list[h5py.Dataset]) -> _Length | None:
    """The first that has been set, without its sign: a source upstream has a negative distance."""
    for data in found:
        if size := _read_setting(data):
            return _Length(abs(size), unit_of(data))
    return None


def _read_setting(data: h5py.Dataset) -> float | None:
    """One number, which may be written as text, or once for each frame."""
    if data.ndim > 1 or data.dtype.kind not in "iufSO":
        return None
    try:
        values = read_vector(data)
    except (ValueError, TypeError):
        return None
    values = values[np.isfinite(values)]
    if not len(values) or not np.allclose(values, values[0], rtol=_SETTING_TOLERANCE, atol=0):
        return None
    return float(values[0])


def _add_own_geometry(contents: ScanContents, metadata: _Metadata) -> None:
    """Read the geometry as `view_writer` stores it."""
    data = metadata.tree.datasets[metadata.frames_path]
    attributes = data.attrs
    if "center" in attributes:
        contents.center = np.asarray(attributes["center"]).item()
    if path := metadata.beside("center_of_each_row"):
        contents.center = metadata.tree.datasets[path][()]
    if "source_to_axis" in attributes:
        distances = attributes["source_to_axis"], attributes["source_to_detector"]
        contents.fan = Fan(*distances, detector=text_attribute(data, "detector"))  # type: ignore[arg-type]
    if "pixel_size" in attributes:
        pixel_size = float(np.asarray(attributes["pixel_size"]).item())
        contents.length_unit = text_attribute(data, "length_unit")
        is_default = pixel_size == 1 and not contents.length_unit and contents.fan is None
        contents.pixel_size = None if is_default else pixel_size
