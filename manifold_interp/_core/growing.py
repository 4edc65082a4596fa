"""An array that grows at its end in amortised constant time."""

import numpy as np

from .arrays import Array


class Growing:
    """An immutable array whose extensions share its memory.

    `extended` writes only past the end of every array handed out so far, so other threads can go
    on reading those.
    """

    def __init__(self, array: Array) -> None:
        self.array = array
        self._spare: list[Array] = []  # Taken with an atomic pop: only one extension gets it.

    def extended(self, rows: Array) -> "Growing":
        """This array followed by `rows`."""
        used, needed = len(self.array), len(self.array) + len(rows)
        try:
            storage = self._spare.pop()
        except IndexError:
            storage = self.array[:0]
        if len(storage) < needed:
            storage = np.empty((needed + needed // 4 + 16, *self.array.shape[1:]), self.array.dtype)
            storage[:used] = self.array
        storage[used:needed] = rows
        longer = Growing(storage[:needed])
        longer._spare.append(storage)
        return longer

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return Growing, (self.array,)
