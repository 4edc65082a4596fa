"""A cache of what fronts have found, for later calls, within one memory limit for the process."""

import threading
from collections.abc import Hashable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._core.arrays import Array

BYTES_KEPT = 2**29
"""Half a gigabyte holds the neighbours of a million vertices among well-spread samples."""
_GROWTH = 1.5  # of a full cache, so that many small additions do not each copy it

_caches: "WeakKeyDictionary[object, dict[Hashable, RowCache]]" = WeakKeyDictionary()
_lock = threading.Lock()


class Rows(NamedTuple):
    """Sparse rows. Row j has the entries `start[j]:stop[j]`, whose keys rise."""

    start: Array
    stop: Array
    keys: Array
    values: Array  # (entry, width)


def cache_of(owner: object, name: Hashable, vertex_count: int, width: int) -> "RowCache":
    """One of an owner's caches. Those of the least recent owners are dropped to make room."""
    with _lock:
        own = _caches.pop(owner, {})
        _caches[owner] = own  # This moves the owner to the end.
        kept = [(named, key) for named in _caches.values() for key in named]
        excess = sum(named[key].nbytes for named, key in kept) - BYTES_KEPT
        for named, key in kept:
            if excess > 0:
                excess -= named.pop(key).nbytes
        if name not in own:
            own[name] = RowCache(vertex_count, width)
        return own[name]


class RowCache:
    """A row of entries for some of a surface's vertices, each complete within a radius.

    Entries are only ever added, so rows that were handed out stay valid on any thread.
    """

    def __init__(self, vertex_count: int, width: int) -> None:
        self._radii = np.full(vertex_count, -np.inf)
        start, stop = np.zeros((2, vertex_count), int)
        self._rows = Rows(start, stop, np.empty(0, np.int32), np.empty((0, width)))
        self._used = 0

    @property
    def nbytes(self) -> int:
        """How much memory it takes."""
        return self._radii.nbytes + sum(field.nbytes for field in self._rows)

    def lacks(self, vertices: Array, radii: Array | float) -> Array:
        """Which of the vertices have no row that reaches so far."""
        return self._radii[vertices] < radii

    def get(self, vertices: Array) -> Rows:
        """The rows of an array of vertices, of any shape."""
        with _lock:
            start, stop, keys, values = self._rows
            return Rows(start[vertices], stop[vertices], keys, values)

    def put(self, vertices: Array, radii: Array, rows: Rows) -> None:
        """Keep a row for each of the vertices, unless a longer one is there already."""
        with _lock:
            keys, values = self._appended(rows) if self._used else (rows.keys, rows.values)
            self._rows = self._rows._replace(keys=keys, values=values)
            new = self.lacks(vertices, radii)
            self._rows.start[vertices[new]] = self._used + rows.start[new]
            self._rows.stop[vertices[new]] = self._used + rows.stop[new]
            self._radii[vertices[new]] = radii[new]
            self._used += len(rows.keys)

    def _appended(self, rows: Rows) -> tuple[Array, Array]:
        _, _, keys, values = self._rows
        used = self._used
        needed = used + len(rows.keys)
        if needed > len(keys):
            room = max(needed, int(_GROWTH * len(keys)))
            keys, values = np.empty(room, np.int32), np.empty((room, values.shape[1]))
            keys[:used], values[:used] = self._rows.keys[:used], self._rows.values[:used]
        keys[used:needed], values[used:needed] = rows.keys, rows.values
        return keys, values
