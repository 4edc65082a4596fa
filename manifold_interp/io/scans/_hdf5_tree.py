"""Looking around in an HDF5 file, whose links may lead anywhere or nowhere."""

import contextlib
import functools
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..._core.arrays import Array

_CACHE_BYTES = 2**23  # Keeps a dataset's unpacked chunks from one frame to the next.
_DEEPEST_GROUP = 5
_MOST_LINKS = 20_000  # Groups that link to each other have more paths than could be followed.


class Tree(NamedTuple):
    """What a file holds, by paths such as "/entry/data". Links give a thing several paths."""

    datasets: dict[str, h5py.Dataset]
    groups: dict[str, h5py.Group]
    broken: dict[str, str]
    """Where each link that leads nowhere was meant to lead."""


def open_hdf5(path: Path | str, files: contextlib.ExitStack) -> h5py.File:
    """Open a file for reading, with Blosc, bitshuffle and the like if they are installed."""
    with contextlib.suppress(ImportError):
        _register_filters()
    return files.enter_context(h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES))


@functools.cache
def _register_filters() -> None:
    import hdf5plugin

    # Importing netCDF4 offers h5py filters that were built for another HDF5, and fail in this one.
    hdf5plugin.register(force=True)


def walk(file: h5py.File, also: str = "") -> Tree:
    """All that is near the root or on the way to `also`. Unlike `visit`, this follows links."""
    tree = Tree({}, {"": file}, {})
    waiting: list[tuple[str, list[h5py.Group]]] = [("", [file])]
    for path, lineage in waiting:  # The list grows meanwhile, so shallow groups come first.
        group = lineage[-1]
        for name in group:
            inner = f"{path}/{name}"
            try:
                child = group[name]
            except (KeyError, OSError, RuntimeError):
                tree.broken[inner] = _target(group, name)
                continue
            if isinstance(child, h5py.Dataset) and child.shape is not None:
                tree.datasets[inner] = child
            elif isinstance(child, h5py.Group) and child not in lineage:
                tree.groups[inner] = child
                if len(lineage) <= _DEEPEST_GROUP or is_within(also, inner):
                    waiting.append((inner, [*lineage, child]))
        if sum(map(len, tree)) > _MOST_LINKS:
            break
    return tree


def _target(group: h5py.Group, name: str, links_left: int = _DEEPEST_GROUP) -> str:
    with contextlib.suppress(KeyError, OSError, RuntimeError):
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            return f"{link.path} in {link.filename}"
        if isinstance(link, h5py.SoftLink) and links_left:
            return _target(group, link.path, links_left - 1)
    return name


def parent_of(path: str) -> str:
    """By path, since the parent that h5py gives a linked dataset is in the other file."""
    return path.rpartition("/")[0]


def name_of(path: str) -> str:
    """The last part of a path."""
    return path.rpartition("/")[2]


def is_within(path: str, group: str) -> bool:
    """Whether a path is a group's own or lies under it. "/entry10" is not under "/entry1"."""
    return f"{path}/".startswith(f"{group}/")


def texts(thing: h5py.HLObject, *names: str) -> list[str]:
    """The first of these attributes, which writers store as text, bytes, or an array of either."""
    for name in names:
        with contextlib.suppress(KeyError, OSError, TypeError):
            stored = thing.attrs[name]
            values = [] if isinstance(stored, h5py.Empty) else np.ravel(stored).tolist()
            return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
    return []


def text(thing: h5py.HLObject, *names: str) -> str:
    """The same as one piece of text; empty if there is none."""
    return " ".join(texts(thing, *names)).strip()


def unit_of(data: h5py.Dataset) -> str:
    """The unit of a dataset, as the file spells it."""
    return text(data, "units", "unit", "Units")


def is_list(data: h5py.Dataset, *counts: int) -> bool:
    """Whether it is a row or a column of numbers, of one of these lengths."""
    return data.size in counts and data.size in data.shape and data.dtype.kind in "iuf"


def numbers(data: h5py.Dataset) -> Array:
    """All of a small dataset, as a flat list."""
    with np.errstate(invalid="ignore"):
        return np.array(data[()], float).ravel()
