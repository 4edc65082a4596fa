"""What a variable's numbers are: classes, directions, a vector's component, or just numbers."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr

from ._attributes import description, text
from ._notes import Note

_CLASS_NAMES = (
    r"area_type|region|soil_type|land_cover\w*|\w+_(binary_mask|classification)"
    r"|\w*(status|quality)_flag"
)
_CLASS_WORDS = (
    r"\b(category|land[ -](sea )?mask \(1|land (use|cover) (class|type)|(soil|vegetation) type)\b"
)
_CLASS_UNITS = r"(wmo|code|flag) tab.*|\(code table.*|categor\w+|class\w*"
_DIRECTION_NAMES = (
    r"\w+_(from|to)_direction\w*|direction_of_\w+|\w+_azimuth_angle|platform_(course|orientation)"
)
_NOT_A_DIRECTION = r"spread|width|deviation|error|uncertainty|variance"
_NOT_A_COMPONENT = (
    r"square_of|derivative|variance|coordinate|eastward.*northward|northward.*eastward|_x_.*_y_"
)
_LOOKS_EASTWARD = r"\b(zonal|eastward|[ux][ -](wind|component|at)|u velocity)\b"


class Pair(NamedTuple):
    """The two components of a vector."""

    u: Any
    v: Any
    along_grid: bool
    """Whether they lie along the grid's own axes, and not east and north."""


def holds_classes(array: xr.DataArray) -> bool:
    """Whether its numbers are codes, which cannot be averaged."""
    return bool(
        array.dtype.kind == "b"
        or {"flag_values", "flag_masks", "flag_meanings"} & array.attrs.keys()
        or re.fullmatch(_CLASS_NAMES, text(array, "standard_name"))
        or re.fullmatch(_CLASS_UNITS, text(array, "units").lower())
        or (
            re.search(_CLASS_WORDS, description(array))
            and "fraction" not in description(array)
            and not text(array, "units").strip("1-~")
        )
    )


def direction_period(array: xr.DataArray) -> float | None:
    """The full turn in its unit, if it is a direction."""
    name, units = text(array, "standard_name"), text(array, "units").lower()
    is_angle = units.startswith(("deg", "rad")) and not re.search(
        r"[ _]?(c|k|f|celsius)$|-1|/", units
    )
    by_words = not name and is_angle and "direction" in description(array)
    is_direction = re.fullmatch(_DIRECTION_NAMES, name) or by_words
    if not is_direction or re.search(_NOT_A_DIRECTION, f"{name} {description(array)}"):
        return None
    return 2 * math.pi if units.startswith("rad") else 360.0


def find_pairs(arrays: dict[Any, xr.DataArray], given: Any, note: Note) -> list[Pair]:
    """The pairs that the user gave, and those that the standard names show. `False` means none."""
    if given is False:
        return []
    pairs = [_given_pair(arrays, names) for names in _checked(given)]
    taken = [name for pair in pairs for name in pair[:2]]
    if len(set(taken)) < len(taken):
        raise ValueError(f"vectors names a variable twice: {given!r}")
    free = {name: array for name, array in arrays.items() if name not in taken}
    for u in list(free):
        v = _partner(u, free) if u in free else None
        if v is not None:
            pairs.append(Pair(u, v, _is_along_grid(free.pop(u))))
            del free[v]
    for name, array in free.items():
        if _is_along_grid(array, by_name_only=True):
            note(
                f"{name} lies along the source's grid, and cannot be turned to east and north "
                "without its other component; it is treated as plain numbers"
            )
        elif (
            len(arrays) > 1
            and not text(array, "standard_name")
            and re.search(_LOOKS_EASTWARD, description(array))
        ):
            note(
                f"{name} looks like a vector's component, but is treated as plain numbers, which "
                "is wrong near a pole and on a turned grid; pair it with vectors=[(u, v)] or "
                "--vectors u,v"
            )
    return pairs


def turned_name(standard_name: str) -> str:
    """The standard name of a component along a grid, once it is turned to east or north."""
    for axis, way in ("x", "eastward"), ("y", "northward"):
        if standard_name.endswith(f"_{axis}_velocity"):
            return f"{way}_{standard_name.removesuffix(f'_{axis}_velocity')}_velocity"
        standard_name = re.sub(f"(?<![a-z])({axis}|grid_{way})(?![a-z])", way, standard_name)
    return standard_name


def _checked(given: Any) -> Sequence[Any]:
    if given is None:
        return []
    is_one_pair = isinstance(given, list | tuple) and all(isinstance(x, str) for x in given)
    pairs = [given] if is_one_pair and len(given) else given
    if not isinstance(pairs, list | tuple) or any(isinstance(p, str) or len(p) != 2 for p in pairs):
        raise ValueError(f'vectors must be pairs of names, as in [("u", "v")]; got {given!r}')
    return pairs


def _given_pair(arrays: dict[Any, xr.DataArray], names: Sequence[Any]) -> Pair:
    for name in names:
        if name not in arrays:
            known = ", ".join(map(str, arrays))
            raise ValueError(
                f"vectors names {name!r}, which is not among the source's fields: {known}"
            )
    return Pair(names[0], names[1], _is_along_grid(arrays[names[0]]))


def _is_along_grid(array: xr.DataArray, by_name_only: bool = False) -> bool:
    name = text(array, "standard_name")
    if name or by_name_only:
        return turned_name(name) != name and not re.search(_NOT_A_COMPONENT, name)
    is_wrf = "MemoryOrder" in array.attrs or "stagger" in array.attrs
    return is_wrf or bool(
        re.search(r"\bx[ -](wind|component|axis)|along [ix]\b", description(array))
    )


def _partner(u: Any, free: dict[Any, xr.DataArray]) -> Any:
    """The northward or y component that belongs to an eastward or x one, if there is just one."""
    name = text(free[u], "standard_name")
    wanted = re.sub("(?<![a-z])x(?![a-z])", "y", name.replace("eastward", "northward"))
    if wanted == name or re.search(_NOT_A_COMPONENT, name):
        return None
    found = [
        v
        for v, array in free.items()
        if text(array, "standard_name") == wanted and array.ndim == free[u].ndim
    ]
    rivals = [
        key
        for key, array in free.items()
        if text(array, "standard_name") == name and array.ndim == free[u].ndim
    ]
    if len(found) > 1 or len(rivals) > 1:  # Winds at several heights, such as ua850 and uas
        found = [v for v in found if _as_northward(u) == _as_northward(v)]
    return found[0] if len(found) == 1 else None


def _as_northward(name: Any) -> str:
    return str(name).lower().replace("east", "north").replace("u", "v").replace("x", "y")
