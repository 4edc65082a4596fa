"""HDF5 as a container: listing what a file holds, and checking that its numbers are all there.

Links may lead to other files, or nowhere. HDF5 silently gives zeros for a virtual dataset's lost
source, and for what lies past the end of an external file of raw data.
"""

import functools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..._core.arrays import Array
from ..._core.messages import install_command

_CACHE_BYTES = 2**23  # This keeps a dataset's decompressed chunks from one frame to the next.
_MAX_GROUP_DEPTH = 5  # The conventions put nothing deeper.
_MAX_PATHS = 20_000  # Groups that link to each other have more paths than could be followed.
_TALL_CHUNK = 16  # A compressed chunk of more rows would be decompressed for several slabs.
_MAX_SOURCE_DEPTH = 8  # Virtual datasets may be made of others. Any deeper nesting is a cycle.
_UNLIMITED = 2**62  # HDF5 counts a selection that grows with its source as a huge number.
_SPARE_HANDLES = 32  # For the output, and for whatever else the program has open.


def open_hdf5(path: Path, files: ExitStack) -> h5py.File:
    """Open a file for reading, with Blosc, bitshuffle and the like if they are installed."""
    with suppress(ImportError):
        _register_filters()
    return files.enter_context(h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES))


@functools.cache
def _register_filters() -> None:
    import hdf5plugin

    # Importing netCDF4 offers h5py filters that were built for another HDF5, and fail in this one.
    hdf5plugin.register(force=True)


# Paths.


class Tree(NamedTuple):
    """What a file holds, by paths such as "/entry/data". Links give an object several paths."""

    datasets: dict[str, h5py.Dataset]
    groups: dict[str, h5py.Group]
    broken_links: dict[str, str]
    """Where each link that leads nowhere was meant to lead."""

    def lists(self, path: str) -> bool:
        """Whether a path is that of a dataset or of a broken link."""
        return path in self.datasets or path in self.broken_links


def walk(file: h5py.File, wanted: str = "") -> Tree:
    """All that is near the root or on the way to `wanted`. Unlike `visit`, this follows links."""
    tree = Tree({}, {"": file}, {})
    queue: list[tuple[str, list[h5py.Group]]] = [("", [file])]
    for path, ancestors in queue:  # The queue grows meanwhile, so shallow groups come first.
        group = ancestors[-1]
        for name in group:
            inner = f"{path}/{name}"
            try:
                child = group[name]
            except (KeyError, OSError, RuntimeError):
                tree.broken_links[inner] = _link_target(group, name)
                continue
            if isinstance(child, h5py.Dataset) and child.shape is not None:
                tree.datasets[inner] = child
            elif isinstance(child, h5py.Group) and child not in ancestors:
                tree.groups[inner] = child
                if len(ancestors) <= _MAX_GROUP_DEPTH or is_within(wanted, inner):
                    queue.append((inner, [*ancestors, child]))
        if sum(map(len, tree)) > _MAX_PATHS:
            break
    return tree


def _link_target(group: h5py.Group, name: str, links_left: int = _MAX_GROUP_DEPTH) -> str:
    with suppress(KeyError, OSError, RuntimeError):
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            return f"{link.path} in {link.filename}"
        if isinstance(link, h5py.SoftLink) and links_left:
            return _link_target(group, link.path, links_left - 1)
    return name


def parent_of(path: str) -> str:
    """The path of the group. The `parent` that h5py gives a linked dataset is in the other file."""
    return path.rpartition("/")[0]


def name_of(path: str) -> str:
    """The last part of a path."""
    return path.rpartition("/")[2]


def is_within(path: str, group: str) -> bool:
    """Whether a path is a group's own or lies under it. "/entry10" is not under "/entry1"."""
    return f"{path}/".startswith(f"{group}/")


# Attributes and small datasets.


def text_attribute(node: h5py.HLObject, *names: str) -> str:
    """The first of these attributes, or "". Writers store text, bytes, or an array of either."""
    for name in names:
        with suppress(KeyError, OSError, TypeError):
            stored = node.attrs[name]
            values = [] if isinstance(stored, h5py.Empty) else np.ravel(stored).tolist()
            words = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
            return " ".join(words).strip()
    return ""


def unit_of(data: h5py.Dataset) -> str:
    """The unit of a dataset, as the file spells it."""
    return text_attribute(data, "units", "unit", "Units")


def is_vector(data: h5py.Dataset, *lengths: int) -> bool:
    """Whether it is a row or a column of numbers, of one of these lengths."""
    return data.size in lengths and data.size in data.shape and data.dtype.kind in "iuf"


def read_vector(data: h5py.Dataset) -> Array:
    """All of a small dataset, as a 1-D array of floats."""
    with np.errstate(invalid="ignore"):
        return np.array(data[()], float).ravel()


# Storage.


@dataclass
class Storage:
    """Where a dataset's numbers are kept."""

    files: set[str] = field(default_factory=set)
    has_tall_chunks: bool = False
    """Whether reading a few rows decompresses many, if the second axis is the rows."""


def check_storage(data: h5py.Dataset) -> Storage:
    """Refuse a dataset whose numbers cannot all be read."""
    storage = Storage()
    _check_dataset(data, storage, depth=0)
    if data.is_virtual and sys.platform != "win32":
        import resource

        # HDF5 keeps every source open, and treats one that it cannot open as lost.
        limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        needed = len(storage.files) + _SPARE_HANDLES
        if limit != resource.RLIM_INFINITY and needed > limit:
            raise ValueError(
                f"{data.name} is made of {len(storage.files):,} files, more than may be open at "
                f"once; first run: ulimit -n {needed}"
            )
    return storage


def unwritten_share(data: h5py.Dataset) -> float:
    """The share that was never written or has no source, and reads as the fill value."""
    if not data.size or data.external:
        return 0
    if data.is_virtual:
        properties = data.id.get_create_plist()
        sizes = [_mapped_size(properties, index) for index in range(properties.get_virtual_count())]
        return max(0, 1 - sum(size or data.size for size in sizes) / data.size)
    if data.chunks is None:
        return 0 if data.id.get_storage_size() else 1
    chunks = math.prod(math.ceil(size / chunk) for size, chunk in zip(data.shape, data.chunks))
    return 1 - data.id.get_num_chunks() / chunks


def _check_dataset(data: h5py.Dataset, storage: Storage, depth: int) -> None:
    """Check a dataset and its sources, and add them to `storage`."""
    if depth > _MAX_SOURCE_DEPTH:
        raise ValueError(f"the virtual dataset {data.name} is its own source; write it again")
    storage.files.add(data.file.filename)
    properties = data.id.get_create_plist()
    filters = [properties.get_filter(index) for index in range(properties.get_nfilters())]
    for code, _, _, name in filters:
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"{data.name} is compressed with filter {code} {name.decode(errors='replace')}, "
                f"which is not installed; for the usual ones run: {install_command('scans')}"
            )
    if filters and data.ndim == 3 and data.chunks[1] > _TALL_CHUNK:
        storage.has_tall_chunks = True
    if data.external:
        _check_external_files(data, storage)
    if data.is_virtual:
        for source in _virtual_sources(data):
            _check_dataset(source, storage, depth + 1)


def _check_external_files(data: h5py.Dataset, storage: Storage) -> None:
    """HDF5 looks for these in the current folder, unless it is told of another."""
    home = os.path.dirname(os.path.abspath(data.file.filename))
    folder = os.environ.get("HDF5_EXTFILE_PREFIX", "").replace("${ORIGIN}", home)
    remaining = data.nbytes
    for name, offset, size in data.external:
        path = Path(folder, name)
        used = min(size, remaining)
        remaining -= used
        storage.files.add(str(path))
        if used and not path.is_file():
            cure = f"work in the folder {home}" if Path(home, name).is_file() else "put it back"
            raise ValueError(f"the numbers of {data.name} are in {path}, which is absent; {cure}")
        if used and path.stat().st_size < offset + used:
            raise ValueError(f"{path}, with the numbers of {data.name}, ends early; copy it again")


def _virtual_sources(data: h5py.Dataset) -> Iterator[h5py.Dataset]:
    """Each source of a virtual dataset. Its file stays open until the next is asked for."""
    properties = data.id.get_create_plist()
    for index in range(properties.get_virtual_count()):
        file_name = properties.get_virtual_filename(index)
        name = properties.get_virtual_dsetname(index)
        if "%b" in file_name + name:  # This is a numbered series, which ends where its files end.
            continue
        file_name = file_name.replace("%%", "%")
        name = name.replace("%%", "%")
        needs = f"the virtual dataset {data.name} needs {name} in {file_name}"
        with ExitStack() as files:
            file = data.file if file_name == "." else _open_source(file_name, data, files)
            if file is None:
                raise ValueError(f"{needs}, a file that is absent or unreadable; put it back")
            source = file.get(name)
            if not isinstance(source, h5py.Dataset):
                raise ValueError(f"{needs}, which is not there; restore that file")
            if _is_short(source, properties, index):
                raise ValueError(f"{needs}, which is only {source.shape}; restore that file")
            yield source


def _open_source(name: str, data: h5py.Dataset, files: ExitStack) -> h5py.File | None:
    """Look where HDF5 looks, in the same order."""
    path = Path(name)
    own_path = Path(data.file.filename)
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(own_path.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [own_path.parent, Path(), own_path.resolve().parent]
    if path.is_absolute():
        places = [path, *(folder / path.name for folder in folders)]
    else:
        places = [folder / path for folder in folders]
    found = next(filter(Path.is_file, places), None)
    try:
        return None if found is None else open_hdf5(found, files)
    except OSError:
        return None


def _is_short(source: h5py.Dataset, properties: h5py.h5p.PropDCID, index: int) -> bool:
    """Whether a source has less than is mapped from it, as after a scan that was broken off."""
    mapped = _mapped_size(properties, index)
    if not mapped:
        return False
    selection = properties.get_virtual_srcspace(index)
    is_all = selection.get_select_type() == h5py.h5s.SEL_ALL
    last = () if is_all else selection.get_select_bounds()[1]
    return source.size < mapped or any(end >= size for end, size in zip(last, source.shape))


def _mapped_size(properties: h5py.h5p.PropDCID, index: int) -> int | None:
    """How many numbers a source gives to a virtual dataset; None if there is no limit."""
    try:
        count = properties.get_virtual_vspace(index).get_select_npoints()
    except (RuntimeError, ValueError, OverflowError):
        return None
    return count if 0 <= count < _UNLIMITED else None
