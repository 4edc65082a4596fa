"""Finding the frames in an HDF5 file, and the datasets that describe them."""

import h5py

from ._hdf5_tree import Tree, is_within, name_of, parent_of, text
from ._series import listed, shared_start

EXCHANGE_DATA = "/exchange/data"
KEY_NAMES = ("image_key_control", "image_key")
FLAT_NAMES = ("data_white", "data_flat", "flats", "flat")
DARK_NAMES = ("data_dark", "darks", "dark")

_LARGEST_METADATA = 16  # An array of no more numbers, such as a 4 x 4 matrix, is not a scan.


def candidates(tree: Tree, under: str) -> list[str]:
    """The paths in a group that may be the views, one for each dataset, by the best evidence.

    Links that lead nowhere count too, so that a lesser array is never taken in their place.
    """
    if not under and (EXCHANGE_DATA in tree.datasets or EXCHANGE_DATA in tree.broken):
        return [EXCHANGE_DATA]
    arrays = [
        path
        for path, data in tree.datasets.items()
        if is_within(path, under)
        and _is_large(data)
        and name_of(path) not in FLAT_NAMES + DARK_NAMES
    ]
    lost = [path for path in tree.broken if is_within(path, under)]
    stacks = [path for path in arrays if tree.datasets[path].ndim == 3]
    found = (
        [path for path in arrays if _is_beside_key(tree, path)]
        or [path for path in stacks if _is_signal(tree, path)]
        or [path for path in lost if _is_beside_key(tree, path)]
        or [path for path in stacks if name_of(path) == "data"]
        or arrays
        or [path for path in lost if name_of(path) == "data"]
    )
    # Links give a dataset several paths. Going backwards leaves each with its first.
    unique = sorted({tree.datasets.get(path, path): path for path in reversed(found)}.values())
    # An entry's NXdata may hold a virtual copy of its detector's frames.
    of_detectors = [path for path in unique if "/instrument/" in path]
    entries = {path.split("/")[1] for path in unique}
    return of_detectors if len(entries) == 1 and len(of_detectors) == 1 else unique


def no_single_array(found: list[str], argument: str) -> str:
    """The complaint if there is not just one candidate."""
    return (
        "it has no single array of views (are its linked files beside it?); name one with "
        f"{argument}. Candidates: {listed(found) or 'none'}"
    )


def _is_large(data: h5py.Dataset) -> bool:
    return data.ndim in (2, 3) and data.size > _LARGEST_METADATA and data.size not in data.shape


def _is_beside_key(tree: Tree, path: str) -> bool:
    has_key = any(f"{parent_of(path)}/{name}" in tree.datasets for name in KEY_NAMES)
    return has_key and (name_of(path) == "data" or _is_signal(tree, path))


def _is_signal(tree: Tree, path: str) -> bool:
    """Whether an NXdata group names it as what it shows."""
    group = tree.groups[parent_of(path)]
    return text(group, "NX_class") == "NXdata" and name_of(path) == (
        text(group, "signal") or "data"
    )


class Surroundings:
    """The datasets that may describe some frames. Those of the file's other scans are not."""

    def __init__(self, tree: Tree, path: str) -> None:
        self.tree = tree
        self.path = path
        frames = tree.datasets.get(path)
        aliases = [other for other, data in tree.datasets.items() if data == frames]
        others = [group for group in tree.groups if self._is_another_scan(group, aliases)]
        own = [name for name in tree.datasets if not any(is_within(name, it) for it in others)]

        # Through NXdata, the frames have a second path, which leads to their detector.
        homes = [parent_of(alias) for alias in aliases]
        self.paths = sorted(own, key=lambda name: (parent_of(name) not in homes, -self.depth(name)))
        """The nearest first."""

    def depth(self, other: str) -> int:
        """How many groups, from the root down, another path has in common with the frames'."""
        return shared_start([self.path.split("/")[:-1], other.split("/")[:-1]])

    def _is_another_scan(self, group: str, aliases: list[str]) -> bool:
        if is_within(self.path, group) or not is_within(self.path, parent_of(group)):
            return False
        is_top = not parent_of(group)
        is_entry = text(self.tree.groups[group], "NX_class") in ("NXentry", "NXsubentry")
        if is_top and is_entry and parent_of(self.path) != parent_of(EXCHANGE_DATA):
            return True
        if not (is_top or is_entry) or any(is_within(alias, group) for alias in aliases):
            return False
        inside = [data for name, data in self.tree.datasets.items() if is_within(name, group)]
        return any(data.ndim == 3 and _is_large(data) for data in inside)

    def named(self, *endings: str) -> list[h5py.Dataset]:
        """The datasets whose paths end in one of these ways, the nearest first."""
        wanted = tuple(f"/{ending}" for ending in endings)
        return [self.tree.datasets[path] for path in self.paths if path.endswith(wanted)]

    def of_class(self, nexus_class: str, usual_name: str, name: str) -> list[h5py.Dataset]:
        """The datasets of a name in groups of a NeXus class, or of that class's usual name."""
        found = []
        for path in self.paths:
            if name_of(path) == name:
                group = parent_of(path)
                its_class = text(self.tree.groups[group], "NX_class")
                if its_class == nexus_class or name_of(group) == usual_name:
                    found.append(self.tree.datasets[path])
        return found

    def beside(self, *names: str) -> str | None:
        """The path of the first of these in the frames' own group, even as a broken link."""
        paths = (f"{parent_of(self.path)}/{name}" for name in names)
        return next((p for p in paths if p in self.tree.datasets or p in self.tree.broken), None)
