"""From what a file says about its map to longitudes and latitudes, through pyproj.

A *grid mapping* is a variable whose attributes give the map's coordinate system: as well-known
text, as the parameters of Appendix F of the CF conventions, or as an EPSG code or a PROJ string.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from .._core.arrays import Array
from .._core.units import parse_unit
from ._conventions import get_attr, references, unpack, variables_along

_WKT_ATTRS = ("crs_wkt", "spatial_ref")
_CRS_ATTRS = r"(?i)crs(_wkt)?|spatial_ref|esri_pe_string|epsg(_code)?|proj4_?(text|string|params)?"

_AXIS_STANDARD_NAMES = {
    "X": ("projection_x_coordinate", "projection_x_angular_coordinate", "grid_longitude"),
    "Y": ("projection_y_coordinate", "projection_y_angular_coordinate", "grid_latitude"),
}
_AXIS_NAMES = {"X": ("x", "rlon", "easting"), "Y": ("y", "rlat", "northing")}
# These are UDUNITS' and PROJ's spellings of units that tables write otherwise.
_UNIT_ALIASES = {"international_": "", "foot_us|us-ft": "ftus", "microrad": "1e-6 rad"}
_SAME_UNIT = 1e-5  # "feet" may stand for the survey feet of the system, which differ by 2e-6.
_MAX_FALSE_ORIGIN = 5e7  # metres. One that would be larger is in metres, whatever the axis is in.
_POLAR_LONGITUDES = "straight_vertical_longitude_from_pole", "longitude_of_projection_origin"
# A projection takes one name of each group. Files use any, and pyproj would then assume 0 or 1.
_SYNONYMS = (
    ("longitude_of_central_meridian", *_POLAR_LONGITUDES),
    ("scale_factor_at_projection_origin", "scale_factor_at_central_meridian"),
)


def is_grid_mapping(variable: Any) -> bool:
    """Whether a variable describes a coordinate system."""
    states_crs = variable.size <= 1 and bool(crs_attrs(variable.attrs))
    return states_crs or "grid_mapping_name" in variable.attrs


def crs_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Those of some attributes that state a whole coordinate system."""
    return {key: value for key, value in attrs.items() if re.fullmatch(_CRS_ATTRS, str(key))}


def is_projected_axis(variable: Any) -> bool:
    """Whether a variable says that it is a map's x or y, or a rotated longitude or latitude."""
    name = get_attr(variable, "standard_name")
    if name.startswith("grid_l") and get_attr(variable, "units").startswith("rad"):
        return False  # ICON's grid files give these names to their true positions.
    return any(name in names for names in _AXIS_STANDARD_NAMES.values())


def find_axis(data: xr.Dataset, axis: str, dims: tuple[Any, ...]) -> Any:
    """The name of the "X" or the "Y" coordinate along some of these dimensions, or None."""
    along = variables_along(data, dims)
    standard_names = _AXIS_STANDARD_NAMES[axis]
    found = [name for name, v in along if get_attr(v, "standard_name") in standard_names]
    found += [name for name, v in along if get_attr(v, "axis") == axis]
    found += [name for name, _ in along if str(name).lower() in _AXIS_NAMES[axis]]
    return next(iter(found), None)


def mapping_name(variable: Any, x: Any) -> str | None:
    """A variable's grid mapping. Of several, as in "wgs: lat lon crs: x y", that of `x`."""
    _, *parts = re.split(r"(\S+)\s*:", get_attr(variable, "grid_mapping"))
    found = [name for name, coords in zip(parts[::2], parts[1::2]) if x in coords.split()]
    return next(iter(found + references(variable, "grid_mapping")), None)


def with_wkt(mapping: xr.DataArray) -> xr.DataArray:
    """A mapping that has only an EPSG code or a PROJ string, in the form that CF's readers know."""
    return mapping.assign_attrs(crs_wkt=_read_crs(mapping.attrs)[0].to_wkt())


def unproject(mapping: xr.DataArray, x: xr.DataArray, y: xr.DataArray) -> list[xr.DataArray]:
    """The longitudes and the latitudes of a map's points. They are infinite off its edge."""
    try:
        crs, parameters = _read_crs(mapping.attrs)
        to_globe = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise ValueError(
            f"the grid mapping {mapping.name} cannot be understood ({reason}); mend its "
            "attributes, give it a crs_wkt, or add the longitudes and latitudes as variables"
        ) from None
    sizes = {**y.sizes, **x.sizes}
    east = _in_map_units(x, sizes, crs, parameters, "false_easting")
    north = _in_map_units(y, sizes, crs, parameters, "false_northing")
    named = zip(("lon", "lat"), to_globe.transform(east, north))
    return [xr.DataArray(values, dims=tuple(sizes), name=name) for name, values in named]


def _read_crs(attrs: Mapping[Any, Any]) -> tuple[pyproj.CRS, dict[Any, Any]]:
    """The system, and CF's parameters if it comes from those. It then has no false origin."""
    stated = crs_attrs(attrs)
    texts = [stated[key] for key in _WKT_ATTRS if key in stated]
    if not texts and "grid_mapping_name" in attrs:
        try:
            unshifted = {"false_easting": 0, "false_northing": 0}
            return pyproj.CRS.from_cf(_complete_parameters(attrs) | unshifted), dict(attrs)
        except (pyproj.exceptions.ProjError, KeyError, ValueError):
            if not stated:
                raise
    text = str([*texts, *stated.values()][0]).strip()
    # An EPSG code may be a bare number, or have PROJ's old form, which pyproj warns of.
    code = re.fullmatch(r"(?i)(?:(?:\+init=)?epsg:)?(\d+)(?:\.0)?(?: \+no_defs)?", text)
    return pyproj.CRS(f"EPSG:{code[1]}" if code else text), {}


def _complete_parameters(given: Mapping[Any, Any]) -> dict[Any, Any]:
    """Spell out what CF implies, wherever pyproj's `from_cf` would assume something else."""
    attrs = dict(given)
    for names in _SYNONYMS:
        values = [given[name] for name in names if name in given]
        attrs = (dict.fromkeys(names, values[0]) if values else {}) | attrs
    has_flattening = attrs.get("inverse_flattening") or "semi_minor_axis" in attrs
    if "semi_major_axis" in attrs and not has_flattening:
        attrs["semi_minor_axis"] = attrs["semi_major_axis"]
        attrs.pop("inverse_flattening", None)

    projection = attrs["grid_mapping_name"]
    parallels = attrs.get("standard_parallel", ())
    parallels = re.findall(r"[^\s,]+", parallels) if isinstance(parallels, str) else parallels
    parallels = np.ravel(parallels).astype(float).tolist()
    origin = float(attrs.get("latitude_of_projection_origin", np.nan))
    if projection in ("albers_conical_equal_area", "lambert_conformal_conic") and parallels:
        attrs["standard_parallel"] = parallels[0], parallels[-1]  # One alone is a tangent cone.
        if projection == "lambert_conformal_conic" and len(parallels) == 1:
            attrs.setdefault("latitude_of_projection_origin", parallels[0])
    if projection.endswith("stereographic") and abs(origin) == 90 and parallels:
        attrs["grid_mapping_name"] = "polar_stereographic"
        attrs["standard_parallel"] = np.copysign(parallels[0], origin)
    if projection == "polar_stereographic" and len({attrs[k] % 360 for k in _POLAR_LONGITUDES}) > 1:
        raise ValueError(f"its {' and '.join(_POLAR_LONGITUDES)} differ")
    if projection == "oblique_mercator" and attrs["azimuth_of_central_line"]:
        raise ValueError("CF's oblique_mercator does not say which way the map's axes are turned")
    return attrs


def _in_map_units(
    axis: xr.DataArray, sizes: Any, crs: pyproj.CRS, parameters: dict[Any, Any], false_origin: str
) -> Array:
    """A coordinate at every point of the map, as `crs` takes it."""
    factor = _unit_factor(axis, crs, bool(parameters))
    values = unpack(axis).variable.astype(float).set_dims(sizes).values * factor
    if crs.is_geographic:
        return values
    shift = float(parameters.get(false_origin, 0))  # CF gives it in the unit of the coordinate.
    values -= shift * factor if abs(shift * factor) < _MAX_FALSE_ORIGIN else shift
    if parameters.get("grid_mapping_name") == "lambert_conformal_conic":  # pyproj ignores this.
        values /= float(parameters.get("scale_factor_at_projection_origin", 1))
    return values


def _unit_factor(axis: xr.DataArray, crs: pyproj.CRS, needs_unit: bool) -> float:
    """The factor from a coordinate's unit, such as "km" or "1000 m", to that of the system."""
    units = get_attr(axis, "units")
    if not units and (crs.is_geographic or not needs_unit):
        return 1.0
    # The metres or radians that a metre or a degree along the axis stands for.
    sizes = {"angle": np.pi / 180} if crs.is_geographic else {"length": 1.0}
    conversion = (crs.source_crs if crs.is_bound else crs).coordinate_operation  # type: ignore
    for parameter in conversion.params if conversion else ():
        if parameter.name.lower() == "satellite height":  # The axes may be its scanning angles.
            sizes["angle"] = np.radians(float(parameter.value) * parameter.unit_conversion_factor)
    text = units.lower()
    for alias, usual in _UNIT_ALIASES.items():
        text = re.sub(alias, usual, text)
    times, name = re.findall(r"(\d+\.?\d*(?:e[+-]?\d+)?)?[\s*]*(.*)", text)[0]
    unit = parse_unit("degrees" if name.startswith("deg") else name)
    if unit and unit.measures in sizes:
        size = float(times or 1) * unit.size * sizes[unit.measures]
        factor = size / crs.axis_info[0].unit_conversion_factor
        return 1.0 if abs(factor - 1) < _SAME_UNIT else factor
    raise ValueError(
        f"{axis.name} has the units {units!r}, which do not fit its grid mapping; set its "
        'attribute "units" to m, km or ft'
    )
