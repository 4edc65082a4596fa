"""Finding a scan in a Data Exchange or NeXus file."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from ..._core.stored import check_version
from ...sinogram import Fan
from ._contents import VERSION_ATTRIBUTE, Kind, Part, ScanContents
from ._frames import Frames, array_frames
from ._hdf5_angles import add_angles, date_flats
from ._hdf5_layout import DARK_NAMES, FLAT_NAMES, Surroundings, candidates, no_single_array
from ._hdf5_storage import checked_storage, unwritten_share
from ._hdf5_tree import Tree, name_of, open_hdf5, text, texts, unit_of, walk
from ._names import ArgumentNames
from ._nexus import split_by_key
from ._nexus_geometry import add_geometry

# What the `description` of the views may say. "Raw absorption" is counts, so it is not here.
_SAYS_ATTENUATION = re.compile(
    r"attenuation( values?)?|absorbance|optical (density|depth)|line[ _]integrals?"
    r"|(-|minus )l(og|n).*"
)
_COUNT_UNITS = ("counts", "count", "cts", "adu", "photons")


def hdf5_contents(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The scan at `dataset`, which may be a group, or wherever the conventions put it."""
    wanted = f"/{dataset or ''}/".replace("//", "/").rstrip("/")
    tree = walk(open_hdf5(path, files), wanted)
    contents = ScanContents()
    views_path = _path_of_views(tree, wanted, contents, names)
    if views_path is None:  # It may hold flats or darks alone.
        others = [path for path in tree.datasets if name_of(path) in FLAT_NAMES + DARK_NAMES]
        if others:
            _add_flats_and_darks(contents, Surroundings(tree, others[0]))
        return contents

    around = Surroundings(tree, views_path)
    with _deferring(contents, "views"):
        contents.views = _frames(tree, views_path, contents)
    _add_flats_and_darks(contents, around)
    if contents.views is None:
        return contents

    data = tree.datasets[views_path]
    check_version(int(data.attrs.get(VERSION_ATTRIBUTE, 0)), "it")
    if share := unwritten_share(data):
        contents.doubt(
            "views",
            f"{100 * share:.3g}% of {views_path} was never written, and reads as {data.fillvalue}; "
            "the scan may have been broken off",
        )
    contents.kind = _stated_kind(data)
    is_view = split_by_key(contents, around)
    with _deferring(contents, "angles"):
        add_angles(contents, around, is_view, names)
    date_flats(contents, around)
    add_geometry(contents, around, names)
    _add_own_geometry(contents, around)
    return contents


@contextmanager
def _deferring(contents: ScanContents, part: Part) -> Iterator[None]:
    """Keep a part's error until the part is needed, as the caller may give another in its place."""
    try:
        yield
    except ValueError as error:
        contents.unreadable[part] = str(error)


def _path_of_views(
    tree: Tree, wanted: str, contents: ScanContents, names: ArgumentNames
) -> str | None:
    if wanted in tree.datasets or wanted in tree.broken:
        return wanted
    if wanted not in tree.groups:
        raise ValueError(f"it has no dataset {wanted}, or that is a link to a file that is absent")
    found = candidates(tree, wanted)
    if len(found) > 1 and (default := text(tree.groups[wanted], "default")):
        chosen = candidates(tree, f"{wanted}/{default}")
        if len(chosen) == 1:
            contents.doubt(
                "views",
                f"of {len(found)} arrays of views, took the file's default, {chosen[0]}; "
                f"{names.dataset} chooses another",
            )
            return chosen[0]
    if len(found) != 1:
        contents.unreadable["views"] = no_single_array(found, names.dataset)
        return None
    return found[0]


def _frames(tree: Tree, path: str, contents: ScanContents, views_path: str = "") -> Frames:
    """The views, or the flats or darks of the views at `views_path`."""
    if path in tree.broken:
        raise ValueError(f"{path} is a link to {tree.broken[path]}, which is absent; put it back")
    data = tree.datasets[path]
    storage = checked_storage(data)
    contents.linked_files += storage.files
    if data.ndim < 2:  # One flat or dark of a single row, or a level.
        return array_frames(np.atleast_2d(data[()]))
    frames = array_frames(data, _axes(data))
    if views_path and contents.views and frames.shape[1:] != contents.views.shape[1:]:
        views = tree.datasets[views_path]
        if data.ndim == views.ndim and _axes(data) is None:  # Often only the views name their axes.
            frames = array_frames(data, _axes(views))
    is_by_frame = frames.read_rows is None
    return replace(frames, whole_frames=is_by_frame and storage.has_tall_chunks)


def _axes(data: h5py.Dataset) -> list[int] | None:
    """Which axes are the frames, the rows and the detector, by an attribute such as "y:theta:x"."""
    labels = re.findall(r"[\w.]+", " ".join(texts(data, "axes")).lower())
    turning = [axis for axis, label in enumerate(labels) if re.search("theta|angle|rot", label)]
    if len(labels) != data.ndim or len(turning) != 1:
        return None
    others = [axis for axis in range(data.ndim) if axis != turning[0]]
    if labels[others[0]] == "x" or labels[others[-1]] == "y":
        others.reverse()
    return turning + others


def _add_flats_and_darks(contents: ScanContents, around: Surroundings) -> None:
    def stored(names: tuple[str, ...]) -> Frames | None:
        path = around.beside(*names)
        if path is None or (path == around.path and contents.views is not None):
            return None
        is_empty = path in around.tree.datasets and not around.tree.datasets[path].size
        return None if is_empty else _frames(around.tree, path, contents, around.path)

    with _deferring(contents, "flats"):
        contents.flats = stored(FLAT_NAMES)
    with _deferring(contents, "darks"):
        contents.darks = stored(DARK_NAMES)


def _stated_kind(data: h5py.Dataset) -> Kind:
    """Data Exchange calls raw views "transmission" too, and then gives their unit as counts."""
    description = text(data, "description", "long_name").lower()
    unit = unit_of(data).lower()
    if _SAYS_ATTENUATION.fullmatch(description) or _SAYS_ATTENUATION.fullmatch(unit):
        return "attenuation"
    if re.search("transmi(ssion|ttance)", f"{description} {unit}"):
        return "counts" if unit in _COUNT_UNITS else "transmission"
    says_counts = unit in _COUNT_UNITS or re.search(r"\b(counts|raw|intensity)\b", description)
    return "counts" if says_counts else "auto"


def _add_own_geometry(contents: ScanContents, around: Surroundings) -> None:
    """What `view_writer` leaves."""
    data = around.tree.datasets[around.path]
    attributes = data.attrs
    if "center" in attributes:
        contents.center = np.asarray(attributes["center"]).item()
    if path := around.beside("center_of_each_row"):
        contents.center = around.tree.datasets[path][()]
    if "source_to_axis" in attributes:
        distances = attributes["source_to_axis"], attributes["source_to_detector"]
        contents.fan = Fan(*distances, detector=text(data, "detector"))  # type: ignore[arg-type]
    if "pixel_size" in attributes:
        pixel_size = float(np.asarray(attributes["pixel_size"]).item())
        contents.length_unit = text(data, "length_unit")
        is_default = pixel_size == 1 and not contents.length_unit and contents.fan is None
        contents.pixel_size = None if is_default else pixel_size
