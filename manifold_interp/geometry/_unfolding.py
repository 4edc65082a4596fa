"""Laying a disc of the surface out flat, where it is folded so sharply that space misleads.

A few *landmarks* are spread over the disc. Classical scaling finds positions for them whose
distances are those along the surface, and each vertex is then placed by its own distances to them
(de Silva and Tenenbaum, "Sparse multidimensional scaling using landmark points"). That is exact for
a folded sheet.

The third coordinate is the height above that plane, as in ridges and furrows. Real fields often
follow it: without it, the error in a cortex's thickness is about a tenth larger.
"""

import threading

import numpy as np

from .._core.arrays import Array, group_of
from .._core.threads import in_blocks
from ._discs import LANDMARKS, survey
from ._front import new_workspace
from ._shelf import Rows
from ._surface import Surface

_FAINT_AXIS = 0.05  # of the largest variance. A fainter axis is mostly error, and is faded out.
# The scaling's own third axis is wanted only where space has no height to offer, as around a coin.
_WEIGHT_OF_THIRD_AXIS = 0.25
_DISCS_PER_BLOCK = 256  # few enough for Ctrl-C to be prompt
_MIN_BLOCKS = 16  # so that even a few discs are shared among the threads
_SPARE_ROOM = 2**16  # A thread's buffer holds this many vertices, beyond the largest disc.


def unfold(surface: Surface, centres: Array, radius: float, workers: int) -> Rows:
    """The disc around each of some vertices: a row of its vertices and their three coordinates.

    A disc holds every face that comes within the radius. One that is not folded has an empty row.
    """
    count, sizes = len(surface.vertices), np.zeros(len(centres), int)
    found: dict[int, tuple[Array, Array]] = {}
    memory = threading.local()

    def work(block: slice) -> None:
        if not hasattr(memory, "workspace"):
            memory.workspace, memory.reach = new_workspace(surface), np.zeros(count)
            room = count + _SPARE_ROOM
            landmarks = np.empty(LANDMARKS, np.int32)
            memory.buffer = np.empty(room, np.int32), np.empty((room, LANDMARKS)), landmarks
            memory.source = surface.places_of(centres[:1])
        first = block.start
        while first < block.stop:
            part = slice(first, block.stop)
            marks = np.empty((block.stop - first, LANDMARKS), int)
            fronts = tuple(surface.fans), *memory.workspace, tuple(memory.source), memory.reach
            done = survey(*fronts, centres[part], radius, memory.buffer, sizes[part], marks)
            own = sizes[first : first + done]
            members, distances = (field[: own.sum()] for field in memory.buffer[:2])
            found[first] = _laid_flat(surface.vertices, members, distances, own, marks[:done])
            first += done

    size = min(_DISCS_PER_BLOCK, len(centres) // _MIN_BLOCKS + 1)
    in_blocks(work, len(centres), size, workers)
    keys, coordinates = map(np.concatenate, zip(*(found[first] for first in sorted(found))))
    stop = np.cumsum(sizes)
    return Rows(stop - sizes, stop, keys, coordinates)


def _scaled(squares: Array, marks: Array, disc: Array) -> Array:
    """Three coordinates for each vertex, of which the last two are the widest.

    `squares` (vertex, landmark) has the squared distances, and `marks` the landmarks' rows in it.
    """
    between = squares[marks]
    between = (between + between.swapaxes(1, 2)) / 2
    centring = np.eye(LANDMARKS) - 1 / LANDMARKS
    variances, axes = np.linalg.eigh(-centring @ between @ centring / 2)
    variances, axes = np.maximum(variances[:, -3:], 0), centring @ axes[:, :, -3:]
    factors = np.sqrt(variances) / np.maximum(variances, _FAINT_AXIS * variances[:, -1:])
    return -np.einsum("vl,vlx->vx", squares, (axes * factors[:, None])[disc]) / 2


def _with_height(laid_out: Array, positions: Array, disc: Array) -> Array:
    """The two widest coordinates, and the principal part of all that they do not explain."""
    first = np.flatnonzero(np.diff(disc, prepend=-1))

    def moments(a: Array, b: Array) -> Array:
        return np.add.reduceat(a[:, :, None] * b[:, None], first)

    both = np.hstack([positions, laid_out])
    both -= (np.add.reduceat(both, first) / np.bincount(disc)[:, None])[disc]
    rest, flat = both[:, :-2], both[:, -2:]
    slopes = np.linalg.pinv(moments(flat, flat), hermitian=True) @ moments(flat, rest)
    rest = rest - np.einsum("vf,vfr->vr", flat, slopes[disc])
    weighted = rest * [1, 1, 1, _WEIGHT_OF_THIRD_AXIS]
    principal = np.linalg.eigh(moments(weighted, weighted))[1][:, :, -1]
    return np.column_stack([flat, np.einsum("vr,vr->v", rest, principal[disc])])


def _laid_flat(
    vertices: Array, members: Array, distances: Array, sizes: Array, marks: Array
) -> tuple[Array, Array]:
    """The vertices of each folded disc in rising order, and their coordinates."""
    if not len(members):
        return members.copy(), np.empty((0, 3))
    is_folded = sizes > 0
    disc = group_of(np.append(0, np.cumsum(sizes[is_folded])))
    flat = _scaled(distances**2, marks[is_folded], disc)
    order = np.lexsort((members, disc))
    return members[order], _with_height(flat, vertices[members], disc)[order]
