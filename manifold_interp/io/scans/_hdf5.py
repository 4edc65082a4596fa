"""Finding a scan in a Data Exchange or NeXus file."""

from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from ._frames import Frames, ScanContents, array_frames

_VIEW, _FLAT, _DARK = range(3)  # NeXus image keys


def hdf5_contents(file: h5py.File, dataset: str | None) -> ScanContents:
    """The scan at `dataset`, or wherever the conventions put it."""
    dataset = dataset or ("exchange/data" if _dataset(file, "exchange/data") else _only_scan(file))
    data = _dataset(file, dataset)
    if data is None:
        raise ValueError(f"it has no dataset {dataset}, or that is a link to a file that is absent")
    # By path, since the parent of a linked dataset is in the other file.
    group = file[dataset.strip("/").rpartition("/")[0] or "/"]
    contents = ScanContents(_frames(data))
    angles = _angles(file, group, dataset, len(data))
    contents.linked_files = tuple(d.file.filename for d in (data, angles) if d)
    if angles is not None:
        contents.angles, contents.unit = (
            np.array(angles, float),
            _text(angles.attrs.get("units", "")),
        )
    if key := _dataset(group, "image_key"):
        if key.shape != data.shape[:1]:
            raise ValueError(f"image_key has shape {key.shape}, but there are {len(data)} frames")
        frames, keys = contents.views, key[()]
        if not (keys == _VIEW).any():
            raise ValueError("its image_key marks no frame as a projection")
        contents.views = frames.only(keys == _VIEW)
        contents.flats, contents.darks = (
            frames.only(keys == k) if k in keys else None for k in (_FLAT, _DARK)
        )
        contents.angles = None if contents.angles is None else contents.angles[keys == _VIEW]
    else:
        stacks = (_dataset(group, name) for name in ("data_white", "data_dark"))
        contents.flats, contents.darks = (
            _frames(d, data.ndim) if d and d.size else None for d in stacks
        )
    if _text(data.attrs.get("description", "")) == "attenuation":
        contents.kind = "attenuation"
    if "center" in data.attrs:
        contents.center = float(data.attrs["center"])
    contents.pixel_size = float(data.attrs.get("pixel_size", 1))
    return contents


def _text(value: Any) -> str:
    value = np.ravel(value)[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _child(group: Any, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):  # Absent, or a link that leads nowhere.
        return None


def _dataset(group: Any, name: str) -> Any:
    found = _child(group, name)
    return found if isinstance(found, h5py.Dataset) else None


def _frames(data: Any, ndim: int = 0) -> Frames:
    if data.ndim < ndim:
        return array_frames(data[()][None])
    return array_frames(data, bool(data.compression and data.ndim == 3 and data.chunks[1] > 16))


def _walk(group: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every dataset, through links too."""
    for name in group:
        child = _child(group, name)
        if isinstance(child, h5py.Dataset):
            yield f"{path}/{name}", child
        elif child is not None and path.count("/") < 4 and isinstance(child, h5py.Group):
            yield from _walk(child, f"{path}/{name}")


def _only_scan(file: h5py.File) -> str:
    found = {path: data for path, data in _walk(file) if data.ndim in (2, 3) and data.size > 16}
    keyed = {
        p: d
        for p, d in found.items()
        if p.endswith("/data") and _dataset(file, p[:-4] + "image_key")
    }
    distinct = {data: path for path, data in reversed((keyed or found).items())}
    if len(distinct) != 1:
        raise ValueError(
            "it has no single array of views (are its linked files beside it?); name one with "
            f"--dataset. Candidates: {', '.join(list(distinct.values())[:8]) or 'none'}"
        )
    return next(iter(distinct.values()))


def _angles(file: h5py.File, group: Any, dataset: str, count: int) -> Any:
    if theta := _dataset(group, "theta"):
        return theta
    entry = dataset.strip("/").split("/")[0]
    lists = {p: d for p, d in _walk(file) if d.shape == (count,) and d.dtype.kind in "iuf"}
    lists = {p: d for p, d in lists.items() if p.startswith(f"/{entry}")} or lists
    for word in "rotation_angle", "theta", "angle":
        found = [data for path, data in lists.items() if word in path.lower() and np.ptp(data[()])]
        if found:  # Lists that disagree are for the user to choose between.
            return found[0] if all(np.allclose(d, found[0], atol=0.05) for d in found) else None
    return None
