"""Scans as plain arrays: NumPy's .npy and .npz files, and MATLAB's .mat files.

In .npz and .mat files, an array's name says what it is. A .mat file may also hold a struct of the
Helsinki CT toolbox.
"""

import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ..._core.arrays import Array
from ...sinogram import Fan, looks_transposed
from ._contents import (
    ArgumentNames,
    Frames,
    Kind,
    ScanContents,
    array_frames,
    broadcast_frames,
    check_length,
    raw_frames,
)

# What the arrays may be called, in any case of letters, in order of preference.
_KIND_NAMES: tuple[Kind, ...] = ("counts", "transmission", "attenuation")
_VIEW_NAMES = ("data", "sinogram", "sino", "projections", "proj", *_KIND_NAMES)
_FLAT_NAMES = ("flat", "flats", "data_white", "white")
_DARK_NAMES = ("dark", "darks", "data_dark")
_UNIT_NAMES = ("degrees", "radians")
ANGLE_NAMES = (*_UNIT_NAMES, "theta", "angles", "angle")

_HELSINKI_AXES = (1, 2, 0)  # The toolbox keeps a stack as (detector, view, row).

Variables = dict[str, Any]
"""MATLAB's arrays, or their HDF5 datasets, by names such as "CtData.parameters.angles"."""


class _NamedArrays(NamedTuple):
    """The arrays of a file, which are read on demand."""

    names: Sequence[str]
    read: Callable[[str], Array]

    def get(self, *wanted: str) -> Array | None:
        """The first of these arrays that is there."""
        name = _first_present(wanted, self.names)
        return None if name is None else self.read(name)

    def number(self, name: str) -> float | None:
        """An array that must be a single number, if it is there."""
        array = self.get(name)
        if array is None:
            return None
        if array.size != 1 or array.dtype.kind not in "iuf":
            raise ValueError(f"its {name} must be one number; got {array.dtype}, {array.shape}")
        return float(array.item())

    def text(self, name: str) -> str:
        """An array that is a single word; empty if it is not there."""
        array = self.get(name)
        return "" if array is None or array.size != 1 else str(array.astype(str).item()).strip()


# NumPy.


def npy_frames(file: IO[bytes], length: int) -> Frames:
    """The array of a .npy file of so many bytes. One in Fortran order is read whole."""
    if npy.read_magic(file) == (1, 0):
        shape, fortran_order, dtype = npy.read_array_header_1_0(file)
    else:
        shape, fortran_order, dtype = npy.read_array_header_2_0(file)
    frames = raw_frames(file, file.tell(), shape, dtype)
    check_length(length, file.tell(), frames)
    if not fortran_order:
        return frames
    file.seek(0)
    return array_frames(npy.read_array(file))


def read_npz(
    file: IO[bytes], dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The scan in an archive. Unlike `np.load`, this opens the views without reading them."""
    archive = files.enter_context(zipfile.ZipFile(file))

    def read(name: str) -> Array:
        with archive.open(f"{name}.npy") as member:
            return npy.read_array(member)

    arrays = _NamedArrays([name.removesuffix(".npy") for name in archive.namelist()], read)
    views_name = dataset or _guess_views(arrays.names)
    if views_name is None or views_name not in arrays.names:
        return _interpret_arrays(arrays, "", None, names)
    # The views get a handle of their own. In Python 3.12 and early 3.13, a seek within one member
    # goes astray if another has been read in between.
    own_archive = files.enter_context(zipfile.ZipFile(file.name))
    entry = own_archive.getinfo(f"{views_name}.npy")
    views = npy_frames(files.enter_context(own_archive.open(entry)), entry.file_size)
    views = replace(views, is_compressed=True)  # A member can only be read from its start.
    return _interpret_arrays(arrays, views_name, views, names)


# MATLAB.


def read_mat(
    path: Path, dataset: str | None, files: ExitStack, names: ArgumentNames
) -> ScanContents:
    """The scan in a file of any version. `dataset` names the views, or the struct that has them."""
    variables = mat_variables(path, files)
    views_name = _find_mat_views(variables, dataset)
    if views_name is None:
        everything = _NamedArrays(list(variables), lambda name: load_variable(variables[name]))
        return _interpret_arrays(everything, "", None, names)
    struct, _, field = views_name.rpartition(".")
    arrays = _struct_arrays(variables, struct)
    is_helsinki = _first_present(["distanceSourceOrigin"], arrays.names) is not None

    stored = variables[views_name]
    is_hdf5 = not isinstance(stored, np.ndarray)  # HDF5 lists MATLAB's axes backwards.
    shape = stored.shape[::-1] if is_hdf5 else stored.shape
    angles = arrays.get(*ANGLE_NAMES)
    angle_count = None if angles is None else angles.size
    # MATLAB's radon gives a column for each angle. In a square matrix only the numbers can tell.
    is_square = shape == (angle_count, angle_count)
    is_like_radon = shape[1:] == (angle_count,) and not is_square
    is_transposed = is_square and not is_helsinki and _has_views_as_columns(load_variable(stored))
    if is_helsinki and len(shape) == 3:
        axes = list(_HELSINKI_AXES)
    elif is_like_radon or is_transposed:
        axes = [1, 0]
    else:
        axes = list(range(len(shape)))
    if is_hdf5:
        axes = [len(shape) - 1 - axis for axis in axes]

    contents = _interpret_arrays(arrays, field, array_frames(stored, axes), names)
    if is_transposed:
        message = "its columns have equal sums, so they are taken as the views"
        contents.defer_warning("views", message)
    if is_helsinki:
        _add_helsinki_geometry(contents, arrays)
    return contents


def mat_variables(path: Path, files: ExitStack) -> Variables:
    """Every array and text. Version 7.3 is HDF5, read on demand; older ones are read whole."""
    import h5py

    if h5py.is_hdf5(path):
        from ._hdf5 import open_hdf5, walk

        return {
            name.strip("/").replace("/", "."): data
            for name, data in walk(open_hdf5(path, files)).datasets.items()
            if not name.startswith("/#") and not data.attrs.get("MATLAB_empty")
        }

    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern variables that cannot be a scan.
        try:
            loaded = loadmat(path)
        except OSError as error:  # SciPy says only "could not read bytes".
            raise ValueError(f"it is damaged or cut short ({error}); copy it again") from None
    return dict(pair for name, value in loaded.items() for pair in _flatten_struct(name, value))


def _flatten_struct(name: str, value: object) -> Iterator[tuple[str, Array]]:
    """An array, or the arrays within a struct. Cells and sparse matrices are passed over."""
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flatten_struct(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufcU":
        yield name, value


def load_variable(variable: Any) -> Array:
    """A variable as an array, with its axes in MATLAB's order."""
    if isinstance(variable, np.ndarray):
        return variable
    array = np.asarray(variable[()]).T
    if variable.attrs.get("MATLAB_class") in ("char", b"char"):
        return np.array("".join(map(chr, array.ravel())))
    return array


def field_name(variable: str) -> str:
    """The last part of a variable's name: "angles" for "CtData.parameters.angles"."""
    return variable.rpartition(".")[2]


def _struct_arrays(variables: Variables, struct: str) -> _NamedArrays:
    """The fields of a struct and of the structs in it, by their last names. "" is the file."""
    prefix = f"{struct}." if struct else ""
    inside = [name for name in variables if name.startswith(prefix)]
    inside.sort(key=lambda name: name.count("."), reverse=True)  # The shallowest is kept.
    by_field = {field_name(name): variables[name] for name in inside}
    return _NamedArrays(list(by_field), lambda field: load_variable(by_field[field]))


def _find_mat_views(variables: Variables, dataset: str | None) -> str | None:
    """The variable that was asked for, or the only matrix that is named like views, or is left."""
    wanted = (dataset or "").strip("/").replace("/", ".")
    if wanted in variables:
        return wanted
    prefix = f"{wanted}." if wanted else ""
    inside = [name for name in variables if name.startswith(prefix)]
    matrices = [name for name in inside if np.greater(variables[name].shape, 1).sum() > 1]
    for word in _VIEW_NAMES:
        named = [name for name in matrices if field_name(name).lower() == word]
        if named:
            return named[0] if len(named) == 1 else None
    return _guess_views(matrices)


def _has_views_as_columns(matrix: Array) -> bool:
    return matrix.dtype.kind in "iuf" and looks_transposed(np.nan_to_num(matrix.astype(float)))


def _add_helsinki_geometry(contents: ScanContents, arrays: _NamedArrays) -> None:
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
    # A file without this field is not the toolbox's own, so its angles may be in any unit.
    if _first_present(["geometryType"], arrays.names):
        contents.angle_unit = contents.angle_unit or "degrees"


# What the names mean.


def _guess_views(names: Sequence[str]) -> str | None:
    """The array that is named like views, or else the only one whose name means nothing else."""
    known = (*_FLAT_NAMES, *_DARK_NAMES, *ANGLE_NAMES)
    others = [name for name in names if name.lower() not in known]
    only_other = others[0] if len(others) == 1 else None
    return _first_present(_VIEW_NAMES, names) or only_other


def _first_present(wanted: Iterable[str], names: Sequence[str]) -> str | None:
    """The first wanted name that is among `names` in any case of letters, as they spell it."""
    spelling = {name.lower(): name for name in names}
    return next((spelling[name.lower()] for name in wanted if name.lower() in spelling), None)


def _interpret_arrays(
    arrays: _NamedArrays, views_name: str, views: Frames | None, names: ArgumentNames
) -> ScanContents:
    """The views, and whatever the other arrays say of them."""
    contents = ScanContents(views)
    if views is None:
        contents.errors["views"] = (
            f"name the array of views with {names.dataset}; it has {', '.join(arrays.names)}"
        )
    contents.flats = _as_frames(arrays.get(*_FLAT_NAMES), views)
    contents.darks = _as_frames(arrays.get(*_DARK_NAMES), views)
    for kind in _KIND_NAMES:
        if kind == views_name.lower():
            contents.kind = kind
    if name := _first_present(ANGLE_NAMES, arrays.names):
        contents.angles = as_vector(arrays.read(name))
        contents.angle_unit = name.lower() if name.lower() in _UNIT_NAMES else ""
    center = arrays.get("center")
    if center is not None:
        contents.center = center.item() if center.size == 1 else as_vector(center)
    contents.pixel_size = arrays.number("pixel_size")
    contents.length_unit = arrays.text("length_unit")
    contents.fan = _stored_fan(arrays)
    return contents


def as_vector(array: Array) -> Array:
    """A row or a column as a 1-D array. Any other array stays as it is, to be refused later."""
    return array.ravel() if array.size in array.shape or array.ndim == 0 else array


def _as_frames(array: Array | None, views: Frames | None) -> Frames | None:
    """A number, one frame or a stack of them."""
    if array is None or not array.size:
        return None
    if views is None:
        return array_frames(np.atleast_2d(array))
    return broadcast_frames(array, views.shape.height, views.shape.width)


def _stored_fan(arrays: _NamedArrays) -> Fan | None:
    pair = arrays.get("fan")
    if pair is None:
        distances = [arrays.number("source_to_axis"), arrays.number("source_to_detector")]
        if distances == [None, None]:
            return None
    else:
        distances = pair.ravel().tolist()
    if len(distances) != 2 or None in distances:
        raise ValueError("its fan needs two distances, source_to_axis and source_to_detector")
    return Fan(*distances, detector=arrays.text("detector") or "flat")  # type: ignore
