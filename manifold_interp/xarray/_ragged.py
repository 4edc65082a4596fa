"""Station series that are stored end to end, laid out by station and time."""

from typing import Any

import numpy as np
import xarray as xr

from .._core.arrays import Array
from ._attributes import text
from ._decoding import valid_values
from ._notes import Note
from ._times import dates_along

_FEWEST_PER_STEP = 1.5  # On average. With fewer, the stations report at times of their own.


def ragged_index(data: xr.Dataset) -> Any:
    """The name of the variable that tells each sample's station, if the data are ragged."""
    marks = {"sample_dimension", "instance_dimension"}
    return next((name for name, v in data.variables.items() if marks & v.attrs.keys()), None)


def by_station_and_time(data: xr.Dataset, index: Any, places: set[Any], note: Note) -> xr.Dataset:
    """`places` are the dimensions of the longitudes. Samples with their own stay as they are."""
    stations, samples, owner = _owners(data, index)
    if samples in places:
        return data.drop_vars(index)
    names = [name for name, array in data.data_vars.items() if samples in array.dims]
    time = dates_along(data, (samples,))
    names = [name for name in names if name not in (index, time) and data[name].dtype.kind in "iuf"]
    refusal = f"{', '.join(map(str, names))}: the series are ragged ({index})"
    cure = "resample each station to common times, along the dimensions (station, time)"
    if time is None or stations not in places or len(owner) != data.sizes[samples]:
        raise ValueError(f"{refusal}, and are not one time series for each station; {cure}")
    known = np.flatnonzero(data[time].notnull().values & (owner >= 0))
    times, step = np.unique(data[time].values[known], return_inverse=True)
    cells = owner[known] * len(times) + step
    if len(np.unique(cells)) < len(cells) or len(cells) < _FEWEST_PER_STEP * len(times):
        raise ValueError(f"{refusal}, and do not share their times, or repeat them; {cure}")
    table = np.full(data.sizes[stations] * len(times), -1)
    table[cells] = known
    sample_of = xr.Variable((stations, time), table.reshape(-1, len(times)))
    result = data.drop_vars(index).drop_dims(samples)
    result = result.assign_coords({time: (time, times, data[time].attrs)})
    for name in names:
        values = valid_values(data[name], note).variable
        laid_out = values.isel({samples: sample_of.clip(0)}).where(sample_of >= 0)
        result[name] = (laid_out.dims, laid_out.data, values.attrs)
    note(f"{refusal}, and are laid out by {len(times):,} steps of {time}")
    return result


def _owners(data: xr.Dataset, index: Any) -> tuple[Any, Any, Array]:
    """The dimension of the stations, that of the samples, and each sample's station or -1."""
    variable = data[index]
    numbers = np.nan_to_num(variable.values, nan=-1).astype(int)
    if samples := text(variable, "sample_dimension"):
        return variable.dims[0], samples, np.repeat(np.arange(len(numbers)), numbers.clip(0))
    return text(variable, "instance_dimension"), variable.dims[0], numbers
