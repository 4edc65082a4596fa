"""Keeping what fronts have found for later calls, within one limit on memory for the process."""

import threading
from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from .._core.arrays import Array

BYTES_KEPT = 2**29
"""Half a gigabyte holds the neighbours of a million vertices among well-spread samples."""
_GROWTH = 1.5  # of a full shelf, so that many small additions do not each copy it

_shelves: "WeakKeyDictionary[object, dict[Hashable, Shelf]]" = WeakKeyDictionary()
_lock = threading.Lock()


class Rows(NamedTuple):
    """Row j has the entries `start[j]:stop[j]`, whose keys rise."""

    start: Array
    stop: Array
    keys: Array
    numbers: Array  # (entry, width)


class Shelf:
    """A row of entries for some of a surface's vertices, each complete within a radius.

    Entries are only ever added, so rows that were handed out stay valid on any thread.
    """

    def __init__(self, vertex_count: int, width: int) -> None:
        self._radii = np.full(vertex_count, -np.inf)
        spans = np.zeros((2, vertex_count), int)
        self._rows = Rows(spans[0], spans[1], np.empty(0, np.int32), np.empty((0, width)))
        self._used = 0

    @property
    def nbytes(self) -> int:
        """How much memory it takes."""
        return self._radii.nbytes + sum(field.nbytes for field in self._rows)

    def lacks(self, vertices: Array, radii: Array | float) -> Array:
        """Which of the vertices have no row that reaches so far."""
        return self._radii[vertices] < radii

    def put(self, vertices: Array, radii: Array, rows: Rows) -> None:
        """Keep a row for each of the vertices, unless a longer one is there already."""
        with _lock:
            if self._used:
                self._append(rows)
            else:
                self._rows = self._rows._replace(keys=rows.keys, numbers=rows.numbers)
            new = self.lacks(vertices, radii)
            self._rows.start[vertices[new]] = self._used + rows.start[new]
            self._rows.stop[vertices[new]] = self._used + rows.stop[new]
            self._radii[vertices[new]] = radii[new]
            self._used += len(rows.keys)

    def get(self, vertices: Array) -> Rows:
        """The rows of an array of vertices, of any shape."""
        with _lock:
            start, stop, keys, numbers = self._rows
            return Rows(start[vertices], stop[vertices], keys, numbers)

    def _append(self, rows: Rows) -> None:
        keys, numbers = self._rows.keys, self._rows.numbers
        used, needed = self._used, self._used + len(rows.keys)
        if needed > len(keys):
            room = max(needed, int(_GROWTH * len(keys)))
            keys, numbers = np.empty(room, np.int32), np.empty((room, numbers.shape[1]))
            keys[:used], numbers[:used] = self._rows.keys[:used], self._rows.numbers[:used]
        keys[used:needed], numbers[used:needed] = rows.keys, rows.numbers
        self._rows = self._rows._replace(keys=keys, numbers=numbers)


def shelf_of(owner: object, name: Hashable, vertex_count: int, width: int) -> Shelf:
    """One of an owner's shelves. It is a new, empty one if the last had to make room."""
    with _lock:
        _shelves[owner] = own = _shelves.pop(owner, {})  # The latest owner is the last to go.
        kept = [(named, key) for named in _shelves.values() for key in named]
        excess = sum(named[key].nbytes for named, key in kept) - BYTES_KEPT
        for named, key in kept:
            if excess > 0:
                excess -= named.pop(key).nbytes
        if name not in own:
            own[name] = Shelf(vertex_count, width)
        return own[name]
