"""What a variable's numbers are: classes, directions, a vector's component, or just numbers."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ._attributes import description, standard_name, text
from ._notes import Note

_CLASS_NAMES = (
    r"area_type|region|soil_type|land_cover\w*|\w+_(binary_mask|classification)"
    r"|\w*(status|quality)_flag"
)
_CLASS_WORDS = (
    r"\b(category|land[ -](sea )?mask \(1|^mask on|land (use|cover) (class|type)|^type of"
    r"|(soil|vegetation) type)\b"
)
_CLASS_UNITS = r"(wmo|code|flag) tab.*|\(code table.*|categor\w+|class\w*"
_DIRECTION_NAMES = (
    r"\w+_(from|to)_direction\w*|direction_of_\w+|\w+_azimuth_angle|platform_(course|orientation)"
)
_ANGLE_UNITS = r"(deg(ree)?s?[ _]?(t|true)?|rad(ian)?s?)"
_NOT_A_DIRECTION = r"spread|width|deviation|error|uncertainty|variance"
_NOT_A_COMPONENT = (
    r"square_of|derivative|variance|coordinate|eastward.*northward|northward.*eastward|_x_.*_y_"
)
_LOOKS_EASTWARD = r"\b(zonal|eastward|[ux][ -](wind|component|at|momentum)|u velocity)\b"
_LOOKS_ALONG_GRID = r"\b(x[ -](wind|component|axis)|along [ix]|u-momentum)\b"


class Pair(NamedTuple):
    """The two components of a vector."""

    u: Any
    v: Any
    along_grid: bool
    """Whether they lie along the grid's own axes, and not east and north."""


def holds_classes(array: xr.DataArray) -> bool:
    """Whether its numbers are codes, which cannot be averaged."""
    units, words = text(array, "units").lower(), description(array)
    if {"flag_values", "flag_masks", "flag_meanings"} & array.attrs.keys():
        return not flags_mark_gaps(array)
    if re.fullmatch(_CLASS_NAMES, standard_name(array)) or re.fullmatch(_CLASS_UNITS, units):
        return True
    has_no_unit = not units.strip("1-~") and "fraction" not in words
    return array.dtype.kind == "b" or (has_no_unit and bool(re.search(_CLASS_WORDS, words)))


def flags_mark_gaps(array: xr.DataArray) -> bool:
    """Whether it is a quantity whose flags stand for no value, as "land" does in sea ice cover."""
    flags = np.ravel(array.attrs.get("flag_values", []))
    if not len(flags) or flags.dtype.kind not in "iuf":
        return False
    limits = np.ravel(array.attrs.get("valid_range", [-np.inf, np.inf]))
    are_invalid = ((flags < limits[0]) | (flags > limits[-1])).all() and limits[0] < limits[-1]
    is_scaled = float(text(array, "scale_factor") or 1) != 1
    return bool(are_invalid or is_scaled or standard_name(array).endswith("_fraction"))


def direction_period(array: xr.DataArray) -> float | None:
    """The full turn in its unit, if it is a direction."""
    name, units = standard_name(array), text(array, "units").lower()
    by_words = re.fullmatch(_ANGLE_UNITS, units) and re.search(
        r"\bdir(ection)?\b", description(array)
    )
    is_direction = re.fullmatch(_DIRECTION_NAMES, name) if name else by_words
    if not is_direction or re.search(_NOT_A_DIRECTION, name or description(array)):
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
            and not standard_name(array)
            and re.search(_LOOKS_EASTWARD, description(array))
        ):
            note(
                f"{name} looks like a vector's component, but is treated as plain numbers, which "
                "is wrong near a pole and on a turned grid; pair it with vectors=[(u, v)] or "
                "--vectors u,v"
            )
    return pairs


def turned_name(name: str) -> str:
    """The standard name of a component along a grid, once it is turned to east or north."""
    for axis, way in ("x", "eastward"), ("y", "northward"):
        if name.endswith(f"_{axis}_velocity"):
            return f"{way}_{name.removesuffix(f'_{axis}_velocity')}_velocity"
        name = re.sub(f"(?<![a-z])({axis}|grid_{way})(?![a-z])", way, name)
    return name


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
    first = turned_name(standard_name(arrays[names[0]]))
    if "northward" in first and "eastward" not in first:
        raise ValueError(
            f"{names[0]} is a northward or y component; put {names[1]} first in vectors"
        )
    return Pair(names[0], names[1], _is_along_grid(arrays[names[0]]))


def _is_along_grid(array: xr.DataArray, by_name_only: bool = False) -> bool:
    name = standard_name(array)
    if name or by_name_only:
        return turned_name(name) != name and not re.search(_NOT_A_COMPONENT, name)
    if re.search("earth|east|zonal", description(array)):
        return False
    is_wrf = "MemoryOrder" in array.attrs or "stagger" in array.attrs
    return is_wrf or bool(re.search(_LOOKS_ALONG_GRID, description(array)))


def _partner(u: Any, free: dict[Any, xr.DataArray]) -> Any:
    """The northward or y component that belongs to an eastward or x one, if there is just one."""
    name = standard_name(free[u])
    wanted = re.sub("(?<![a-z])x(?![a-z])", "y", name.replace("eastward", "northward"))
    if wanted == name or re.search(_NOT_A_COMPONENT, name):
        return None
    alike = {key: standard_name(x) for key, x in free.items() if x.ndim == free[u].ndim}
    found = [key for key in alike if alike[key] == wanted]
    rivals = [key for key in alike if alike[key] == name]
    if len(found) > 1 or len(rivals) > 1:  # Winds at several heights, such as ua850 and uas
        found = [v for v in found if _as_northward(u) == _as_northward(v)]
    return found[0] if len(found) == 1 else None


def _as_northward(name: Any) -> str:
    return str(name).lower().replace("east", "north").replace("u", "v").replace("x", "y")
