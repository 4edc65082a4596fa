"""Opening and writing NetCDF files, and datasets of grids and stations by the CF conventions."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.messages import needs_extra
from ._output import replacing

with needs_extra("xarray"):
    import netCDF4
    import xarray as xr

_LONGITUDE = {"standard_name": "longitude", "units": "degrees_east"}
_LATITUDE = {"standard_name": "latitude", "units": "degrees_north"}
_BAD_STARTS = "=+-@#(%'"  # NetCDF refuses a name that starts with punctuation.


def open_netcdf(path: str) -> xr.Dataset:
    """Open a file. Times stay numbers with their units, so any calendar passes through."""
    open(path, "rb").close()  # An absent file gets the usual message.
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* has multiple fill values")  # All are masked.
            return xr.open_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False
            )
    except (OSError, ValueError) as error:
        raise ValueError(f"{path} is not a readable NetCDF file ({error})") from None


def write_netcdf(path: str, data: xr.Dataset) -> None:
    """Write a dataset, marked as following the CF conventions."""
    data = data.copy()
    if "CF-" not in str(data.attrs.get("Conventions")):
        data.attrs["Conventions"] = "CF-1.8"
    for variable in data.variables.values():
        _keep_one_missing_code(variable)
    # CF allows no missing values in a coordinate, but xarray would declare a code for them.
    encoding = {name: {"_FillValue": None} for name in data.indexes}
    with replacing(path) as temporary:
        try:
            data.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            raise ValueError(f"cannot write {path}: {error}") from None


def copy_netcdf(source: str, path: str, changed: Mapping[Any, xr.Variable]) -> list[str]:
    """Copy a file as stored, but for the `changed` or new variables. Returns its groups' names."""
    with replacing(path) as temporary, netCDF4.Dataset(source) as old:
        # The oldest format limits the size of a file, which unpacked values might pass.
        model: Any = old.data_model.replace("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET")
        try:
            with netCDF4.Dataset(temporary, "w", format=model) as new:
                _copy_group(old, new, changed, {})
        except RuntimeError as error:
            raise ValueError(f"cannot write {path}: {error}") from None
        return list(old.groups)


def _copy_group(old: Any, new: Any, changed: Mapping[Any, xr.Variable], types: Any) -> None:
    """`types` are the copies of the types that the groups above have defined."""
    old.set_auto_maskandscale(False)
    old.set_auto_chartostring(False)
    new.setncatts(old.__dict__)
    for name, dim in old.dimensions.items():
        new.createDimension(name, None if dim.isunlimited() else len(dim))
    types = types | {
        n: new.createEnumType(t.dtype, n, t.enum_dict) for n, t in old.enumtypes.items()
    }
    types |= {name: new.createVLType(t.dtype, name) for name, t in old.vltypes.items()}
    types |= {name: new.createCompoundType(t.dtype, name) for name, t in old.cmptypes.items()}

    for name in {**old.variables, **changed}:
        stored = old.variables.get(name)
        if name in changed:
            values, attrs = _encode(changed[name], stored)
            dims, dtype = changed[name].dims, values.dtype
        else:
            values, attrs, dims = stored[...], dict(stored.__dict__), stored.dimensions
            is_plain = stored.dtype is str or isinstance(stored.datatype, np.dtype)
            dtype = stored.dtype if is_plain else types[stored.datatype.name]
        code = attrs.pop("_FillValue", None)
        copy = new.createVariable(name, dtype, dims, fill_value=code, **_storage(stored))
        copy.setncatts(attrs)
        copy.set_auto_maskandscale(False)
        copy.set_auto_chartostring(False)
        if np.size(values):
            copy[...] = values
    for name, group in old.groups.items():
        _copy_group(group, new.createGroup(name), {}, types)


def _encode(variable: xr.Variable, stored: Any) -> tuple[Array, dict[Any, Any]]:
    """The values and attributes to write for a variable that takes the place of `stored`."""
    variable = variable.copy(deep=False)
    _keep_one_missing_code(variable)
    encoded = xr.conventions.encode_cf_variable(variable)
    attrs = dict(encoded.attrs)
    if "coordinates" in variable.encoding:
        attrs["coordinates"] = variable.encoding["coordinates"]
    if stored is not None and stored.dtype == encoded.dtype and "missing_value" in stored.ncattrs():
        attrs["missing_value"] = stored.missing_value
    return encoded.values, attrs


def _storage(stored: Any) -> dict[str, Any]:
    """The compression and the chunks of a variable in a file, if it has any."""
    filters = None if stored is None else stored.filters()
    if not filters or stored.chunking() == "contiguous":
        return {}
    # Other compressions need plug-ins, which may be able to read and not to write.
    is_compressed = any(filters.get(key) for key in ("zlib", "szip", "zstd", "bzip2", "blosc"))
    level = min(max(filters["complevel"], 1), 9) if is_compressed else 0
    kept = {key: filters[key] for key in ("shuffle", "fletcher32")}
    return kept | {"zlib": is_compressed, "complevel": level, "chunksizes": stored.chunking()}


def _keep_one_missing_code(variable: xr.Variable) -> None:
    """xarray reads several codes for a missing value, or text, but writes only one number."""
    codes = variable.encoding.pop("missing_value", None)
    if isinstance(codes, str):
        variable.attrs["missing_value"] = codes
    elif codes is not None:
        code = variable.encoding.get("_FillValue")
        variable.encoding["missing_value"] = np.ravel(codes)[0] if code is None else code


def grid_dataset(lon: Array, lat: Array) -> xr.Dataset:
    """A regular grid, from its two axes in degrees."""
    return xr.Dataset(coords={"lon": ("lon", lon, _LONGITUDE), "lat": ("lat", lat, _LATITUDE)})


def station_dataset(names: Sequence[str], columns: Array) -> xr.Dataset:
    """A table (site, column) whose first two columns are longitude and latitude."""
    lon_name, lat_name, *value_names = _variable_names(names)
    lon, lat, *values = columns.T
    coords = {lon_name: ("site", lon, _LONGITUDE), lat_name: ("site", lat, _LATITUDE)}
    variables = {name: ("site", column) for name, column in zip(value_names, values)}
    return xr.Dataset(variables, coords)


def _variable_names(names: Sequence[str]) -> list[str]:
    """Names that NetCDF takes. One that repeats an earlier one gets its column's number."""
    legal = [name.replace("/", " per ").lstrip(_BAD_STARTS) or "value" for name in names]
    return [f"{name}_{i + 1}" if name in legal[:i] else name for i, name in enumerate(legal)]
