"""Finding a scan in a Data Exchange or NeXus file."""

from collections.abc import Iterator

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..._core.stored import check_version
from ._contents import VERSION_ATTRIBUTE, ScanContents
from ._frames import Frames, array_frames
from ._names import ArgumentNames

_EXCHANGE_DATA = "exchange/data"
# NeXus keeps all frames in one stack, and says what each is in its `image_key`.
_VIEW_KEY = 0
_FLAT_KEY = 1
_DARK_KEY = 2

_DEEPEST_GROUP = 4  # The search goes no deeper, which also ends a circle of links.
_LARGEST_METADATA = 16  # An array of no more numbers, such as a 4 x 4 matrix, is not a scan.
_CANDIDATES_SHOWN = 8
_ANGLE_WORDS = ("rotation_angle", "theta", "angle")  # In a list's path, in order of preference.
_SAME_ANGLES = 0.05  # Lists that agree this closely, in their own unit, are the same angles.
_TALL_CHUNK = 16  # A compressed chunk of more rows would be unpacked again for several slabs.


def hdf5_contents(file: h5py.File, dataset: str | None, names: ArgumentNames) -> ScanContents:
    """The scan at `dataset`, or wherever the conventions put it."""
    path = dataset or _path_of_views(file, names)
    data = _dataset(file, path)
    if data is None:
        raise ValueError(f"it has no dataset {path}, or that is a link to a file that is absent")
    check_version(int(data.attrs.get(VERSION_ATTRIBUTE, 0)), "it")
    # By path, since the parent of a linked dataset is in the other file.
    group_path, _, _ = path.strip("/").rpartition("/")
    group = file[group_path or "/"]

    contents = ScanContents(_frames(data), linked_files=(data.file.filename,))
    angles = _angles(file, group, path, len(data))
    if angles is not None:
        contents.angles = np.array(angles, float)
        contents.unit = _text(angles.attrs.get("units", ""))
        contents.linked_files += (angles.file.filename,)

    image_key = _dataset(group, "image_key")
    if image_key is None:
        contents.flats = _flats_or_darks(group, "data_white", data.ndim)
        contents.darks = _flats_or_darks(group, "data_dark", data.ndim)
    else:
        _split_by_key(contents, image_key)

    # These attributes are the ones that `view_writer` leaves.
    if _text(data.attrs.get("description", "")) == "attenuation":
        contents.kind = "attenuation"
    if "center" in data.attrs:
        contents.center = float(data.attrs["center"])
    contents.pixel_size = float(data.attrs.get("pixel_size", 1))
    return contents


def _split_by_key(contents: ScanContents, image_key: h5py.Dataset) -> None:
    """Sort the frames in `contents.views` into views, flats and darks."""
    frames = contents.views
    count = frames.shape.frames
    if image_key.shape != (count,):
        raise ValueError(f"image_key has shape {image_key.shape}, but there are {count} frames")
    keys = image_key[()]
    is_view = keys == _VIEW_KEY
    if not is_view.any():
        raise ValueError("its image_key marks no frame as a projection")
    contents.views = frames.only(is_view)
    if _FLAT_KEY in keys:
        contents.flats = frames.only(keys == _FLAT_KEY)
    if _DARK_KEY in keys:
        contents.darks = frames.only(keys == _DARK_KEY)
    if contents.angles is not None:
        contents.angles = contents.angles[is_view]


def _flats_or_darks(group: h5py.Group, name: str, views_ndim: int) -> Frames | None:
    data = _dataset(group, name)
    if data is None or not data.size:
        return None
    if data.ndim < views_ndim:  # A single frame.
        return array_frames(data[()][None])
    return _frames(data)


def _frames(data: h5py.Dataset) -> Frames:
    has_tall_chunks = bool(data.compression) and data.ndim == 3 and data.chunks[1] > _TALL_CHUNK
    return array_frames(data, whole_frames=has_tall_chunks)


def _path_of_views(file: h5py.File, names: ArgumentNames) -> str:
    """Data Exchange's place; else the only `data` beside an `image_key`; else the only array."""
    if _dataset(file, _EXCHANGE_DATA) is not None:
        return _EXCHANGE_DATA
    arrays = {
        path: data
        for path, data in _walk(file)
        if data.ndim in (2, 3) and data.size > _LARGEST_METADATA
    }
    keyed = {path: data for path, data in arrays.items() if _has_image_key(file, path)}
    # Links give a dataset several paths. Going backwards leaves each with its first.
    path_of_dataset = {data: path for path, data in reversed((keyed or arrays).items())}
    candidates = list(path_of_dataset.values())
    if len(candidates) != 1:
        raise ValueError(
            "it has no single array of views (are its linked files beside it?); name one with "
            f"{names.dataset}. Candidates: {', '.join(candidates[:_CANDIDATES_SHOWN]) or 'none'}"
        )
    return candidates[0]


def _has_image_key(file: h5py.File, path: str) -> bool:
    group_path, _, name = path.rpartition("/")
    return name == "data" and _dataset(file, f"{group_path}/image_key") is not None


def _angles(file: h5py.File, group: h5py.Group, views_path: str, count: int) -> h5py.Dataset | None:
    """The `theta` beside the views, or else a list of `count` numbers that is named like angles."""
    theta = _dataset(group, "theta")
    if theta is not None:
        return theta
    lists = {
        path: data
        for path, data in _walk(file)
        if data.shape == (count,) and data.dtype.kind in "iuf"
    }
    # A file may hold several scans, so lists under the views' own top-level entry come first.
    entry = views_path.strip("/").split("/")[0]
    in_entry = {path: data for path, data in lists.items() if path.startswith(f"/{entry}")}
    for word in _ANGLE_WORDS:
        named = [data for path, data in (in_entry or lists).items() if word in path.lower()]
        turning = [data for data in named if np.ptp(data[()]) != 0]
        if turning:
            agree = all(np.allclose(data, turning[0], atol=_SAME_ANGLES) for data in turning)
            return turning[0] if agree else None  # Otherwise it is for the user to choose.
    return None


def _walk(group: h5py.Group, path: str = "") -> Iterator[tuple[str, h5py.Dataset]]:
    """The path of every dataset, and the dataset. Unlike h5py's `visit`, it follows links."""
    for name in group:
        child = _child(group, name)
        if isinstance(child, h5py.Dataset):
            yield f"{path}/{name}", child
        elif isinstance(child, h5py.Group) and path.count("/") < _DEEPEST_GROUP:
            yield from _walk(child, f"{path}/{name}")


def _dataset(group: h5py.Group, name: str) -> h5py.Dataset | None:
    found = _child(group, name)
    return found if isinstance(found, h5py.Dataset) else None


def _child(group: h5py.Group, name: str) -> h5py.HLObject | None:
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):  # Absent, or a link that leads nowhere.
        return None


def _text(attribute: ArrayLike) -> str:
    """An attribute, which writers store as text, as bytes, or as an array of either."""
    value = np.ravel(attribute)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
