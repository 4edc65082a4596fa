"""Finding a scan in a MATLAB file: plain arrays, or a struct of the Helsinki CT toolbox."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._core.arrays import Array
from ...sinogram import Fan, looks_transposed
from ._contents import ScanContents
from ._frames import array_frames
from ._hdf5_tree import open_hdf5, walk
from ._named_arrays import ANGLE_NAMES, VIEW_NAMES, NamedArrays, name_of_views, named_contents
from ._names import ArgumentNames

Variables = dict[str, Any]
"""Arrays or HDF5 datasets, by names such as "CtData.parameters.angles"."""

_HELSINKI_AXES = (1, 2, 0)  # The toolbox keeps a stack as (detector, view, row).


def mat_contents(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The scan in a file of any version. `dataset` names the views, or the struct that has them."""
    variables = mat_variables(path, files)
    views_name = _name_of_views(variables, dataset)
    if views_name is None:
        everything = NamedArrays(list(variables), lambda name: loaded(variables[name]))
        return named_contents(everything, None, None, names)
    struct, _, field = views_name.rpartition(".")
    arrays = _beside(variables, struct)
    is_helsinki = arrays.first_of(["distanceSourceOrigin"]) is not None

    stored = variables[views_name]
    is_reversed = isinstance(stored, h5py.Dataset)  # HDF5 lists MATLAB's axes backwards.
    shape = stored.shape[::-1] if is_reversed else stored.shape
    angles = arrays.get(*ANGLE_NAMES)
    angle_count = None if angles is None else angles.size
    axes = list(range(len(shape)))
    if is_helsinki and len(shape) == 3:
        axes = list(_HELSINKI_AXES)
    elif len(shape) == 2 and shape[0] != angle_count == shape[1]:  # As MATLAB's radon gives it.
        axes = [1, 0]
    # A square matrix fits its angles either way, so only its numbers can tell.
    is_square = shape == (angle_count, angle_count)
    is_transposed = is_square and not is_helsinki and _has_views_as_columns(loaded(stored))
    if is_transposed:
        axes = [1, 0]
    if is_reversed:
        axes = [len(shape) - 1 - axis for axis in axes]

    contents = named_contents(arrays, field, array_frames(stored, axes), names)
    if is_transposed:
        contents.doubt("views", "its columns have equal sums, so they are taken as the views")
    if is_helsinki:
        _add_helsinki_geometry(contents, arrays)
    return contents


def _has_views_as_columns(matrix: Array) -> bool:
    return matrix.dtype.kind in "iuf" and looks_transposed(np.nan_to_num(matrix.astype(float)))


def mat_variables(path: Path, files: ExitStack) -> Variables:
    """Every array and text. Version 7.3 is HDF5, read on demand; older ones are read whole."""
    if h5py.is_hdf5(path):
        return {
            name.strip("/").replace("/", "."): data
            for name, data in walk(open_hdf5(path, files)).datasets.items()
            if not name.startswith("/#") and not data.attrs.get("MATLAB_empty")
        }
    from ._matlab_classic import load_classic

    loaded = load_classic(path)
    return dict(pair for name, value in loaded.items() for pair in _fields(name, value))


def _fields(name: str, value: object) -> Iterator[tuple[str, Array]]:
    """An array, or the arrays within a struct. Cells and sparse matrices are passed over."""
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufcU":
        yield name, value


def loaded(variable: Any) -> Array:
    """A variable as an array, with its axes in MATLAB's order."""
    if not isinstance(variable, h5py.Dataset):
        return variable
    array = np.asarray(variable[()]).T
    if variable.attrs.get("MATLAB_class") in ("char", b"char"):
        return np.array("".join(map(chr, array.ravel())))
    return array


def _beside(variables: Variables, struct: str) -> NamedArrays:
    """The fields of a struct and of the structs in it, by their last names. "" is the file."""
    prefix = f"{struct}." if struct else ""
    inside = [name for name in variables if name.startswith(prefix)]
    inside.sort(key=lambda name: name.count("."), reverse=True)  # The shallowest is kept.
    by_field = {name.rpartition(".")[2]: variables[name] for name in inside}
    return NamedArrays(list(by_field), lambda field: loaded(by_field[field]))


def _name_of_views(variables: Variables, dataset: str | None) -> str | None:
    """The variable that was asked for, or the only matrix that is named like views, or is left."""
    wanted = (dataset or "").strip("/").replace("/", ".")
    if wanted in variables:
        return wanted
    matrices = [
        name
        for name, array in variables.items()
        if np.greater(array.shape, 1).sum() > 1 and (not wanted or name.startswith(f"{wanted}."))
    ]
    for word in VIEW_NAMES:
        named = [name for name in matrices if name.rpartition(".")[2].lower() == word]
        if named:
            return named[0] if len(named) == 1 else None
    return name_of_views(NamedArrays(matrices, loaded), None)


def _add_helsinki_geometry(contents: ScanContents, arrays: NamedArrays) -> None:
    """The toolbox stores line integrals, degrees, and the pitch before and after binning."""
    to_axis = arrays.number("distanceSourceOrigin")
    to_detector = arrays.number("distanceSourceDetector")
    if to_axis is None or to_detector is None:
        raise ValueError("it has distanceSourceOrigin, but not distanceSourceDetector")
    if arrays.text("geometryType").lower() != "parallel":
        contents.fan = Fan(to_axis, to_detector)
    contents.kind = "attenuation"
    contents.length_unit = arrays.text("distanceUnit")
    contents.pixel_size = arrays.number("pixelSizePost")
    if contents.pixel_size is None and (unbinned := arrays.number("pixelSize")):
        contents.pixel_size = unbinned * (arrays.number("binningPost") or 1)
    if arrays.first_of(["geometryType"]):  # Without it, the file is not the toolbox's own.
        contents.unit = contents.unit or "degrees"
