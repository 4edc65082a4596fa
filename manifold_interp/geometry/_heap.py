"""A priority queue of vertices in preallocated arrays, in which a key can be lowered."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.jit import inlined


class Heap(NamedTuple):
    """A binary heap. Its size is kept by the caller, where it can stay in a register."""

    keys: Array  # by slot
    items: Array  # by slot
    slots: Array  # by item: where it is, or -1


def heap_arrays(count: int) -> tuple[Array, Array, Array]:
    """The fields of an empty heap of items below `count`."""
    return np.empty(count), np.empty(count, np.int32), np.full(count, -1, np.int32)


@inlined
def _place(heap: Heap, slot: int, key: float, item: int) -> None:
    heap.keys[slot] = key
    heap.items[slot] = item
    heap.slots[item] = slot


@inlined
def _parent(slot: int) -> int:
    return (slot - 1) >> 1


@inlined
def push(heap: Heap, size: int, item: int, key: float) -> int:
    """Add an item, or lower its key. Returns the new size."""
    slot = np.int64(heap.slots[item])
    if slot < 0:
        slot = np.int64(size)
        size += 1
    while slot and heap.keys[_parent(slot)] > key:
        parent = _parent(slot)
        _place(heap, slot, heap.keys[parent], heap.items[parent])
        slot = parent
    _place(heap, slot, key, item)
    return size


@inlined
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """Remove the item with the least key. Returns it and the new size."""
    top = heap.items[0]
    size -= 1
    key, item = heap.keys[size], heap.items[size]  # The last item sinks from the top to its place.
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        # Take the smaller child without a branch, which would be mispredicted half the time.
        # If there is no second child, this reads the sinking item, and that does no harm.
        child += heap.keys[child + 1] < heap.keys[child]
        if heap.keys[child] >= key:
            break
        _place(heap, slot, heap.keys[child], heap.items[child])
        slot = child
    _place(heap, slot, key, item)
    heap.slots[top] = -1
    return top, size
