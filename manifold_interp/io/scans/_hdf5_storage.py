"""Making sure that all of a dataset's numbers are there.

HDF5 gives zeros, without a word, for a virtual dataset's lost source and for what is past the end
of a file of raw data.
"""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import h5py

from ..._core.messages import install_command
from ._hdf5_tree import open_hdf5

_TALL_CHUNK = 16  # A compressed chunk of more rows would be unpacked again for several slabs.
_DEEPEST_SOURCE = 8  # Virtual datasets may be made of others. Deeper than this is a circle.
_UNLIMITED = 2**62  # HDF5 counts a selection that grows with its source as a huge number.
_SPARE_HANDLES = 32  # For the output, and for whatever else the program has open.


@dataclass
class Storage:
    """Where a dataset's numbers are kept."""

    files: set[str] = field(default_factory=set)
    has_tall_chunks: bool = False
    """Whether reading a few rows unpacks many, if the second axis is the rows."""


def checked_storage(data: h5py.Dataset) -> Storage:
    """Refuse a dataset whose numbers cannot all be read."""
    storage = Storage()
    _follow(data, storage, depth=0)
    if sys.platform != "win32":
        import resource

        # HDF5 keeps every source open, and takes one that it cannot open for lost.
        limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        needed = len(storage.files) + _SPARE_HANDLES
        if data.is_virtual and limit != resource.RLIM_INFINITY and needed > limit:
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
        mapped = [_mapped(properties, index) for index in range(properties.get_virtual_count())]
        return max(0, 1 - sum(count or data.size for count in mapped) / data.size)
    if data.chunks is None:
        return 0 if data.id.get_storage_size() else 1
    chunks = math.prod(math.ceil(size / chunk) for size, chunk in zip(data.shape, data.chunks))
    return 1 - data.id.get_num_chunks() / chunks


def _mapped(properties: h5py.h5p.PropDCID, index: int) -> int | None:
    """How many numbers a source gives to a virtual dataset; None if there is no limit."""
    try:
        count = properties.get_virtual_vspace(index).get_select_npoints()
    except (RuntimeError, ValueError, OverflowError):
        return None
    return count if 0 <= count < _UNLIMITED else None


def _follow(data: h5py.Dataset, storage: Storage, depth: int) -> None:
    if depth > _DEEPEST_SOURCE:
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
        _check_raw_files(data, storage)
    if data.is_virtual:
        for source in _sources(data):
            _follow(source, storage, depth + 1)


def _sources(data: h5py.Dataset) -> Iterator[h5py.Dataset]:
    """Each source of a virtual dataset, whose file is open until the next is asked for."""
    properties = data.id.get_create_plist()
    for index in range(properties.get_virtual_count()):
        file_name = properties.get_virtual_filename(index)
        name = properties.get_virtual_dsetname(index)
        if "%b" in file_name + name:  # A numbered series, which ends where its files end.
            continue
        file_name, name = file_name.replace("%%", "%"), name.replace("%%", "%")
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
    path, home = Path(name), Path(data.file.filename)
    relative = path.name if path.is_absolute() else path
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", str(home.parent))
    folders = [Path(prefix) for prefix in prefixes.split(os.pathsep) if prefix]
    folders += [home.parent, Path(), home.resolve().parent]
    places = [path] if path.is_absolute() else []
    for place in *places, *(Path(folder, relative) for folder in folders):
        if place.is_file():
            try:
                return open_hdf5(place, files)
            except OSError:
                return None
    return None


def _is_short(source: h5py.Dataset, properties: h5py.h5p.PropDCID, index: int) -> bool:
    """Whether a source has less than is mapped from it, as after a scan that was broken off."""
    mapped = _mapped(properties, index)
    if not mapped:
        return False
    taken = properties.get_virtual_srcspace(index)
    is_all = taken.get_select_type() == h5py.h5s.SEL_ALL
    last = () if is_all else taken.get_select_bounds()[1]
    return source.size < mapped or any(end >= size for end, size in zip(last, source.shape))


def _check_raw_files(data: h5py.Dataset, storage: Storage) -> None:
    """HDF5 looks for these in the current folder, unless it is told of another."""
    home = os.path.dirname(os.path.abspath(data.file.filename))
    folder = os.environ.get("HDF5_EXTFILE_PREFIX", "").replace("${ORIGIN}", home)
    remaining = data.nbytes
    for name, offset, size in data.external:
        path, used = Path(folder, name), min(size, remaining)
        remaining -= used
        storage.files.add(str(path))
        if used and not path.is_file():
            is_beside = Path(home, name).is_file()
            cure = f"work in the folder {home}" if is_beside else "put it back"
            raise ValueError(f"the numbers of {data.name} are in {path}, which is absent; {cure}")
        if used and path.stat().st_size < offset + used:
            raise ValueError(f"{path}, with the numbers of {data.name}, ends early; copy it again")
