"""Opening a file: unpacking it, recognising its format, and reading the formats that are not text.

Those are Excel workbooks, Parquet and GeoJSON. Each library is imported only when a file needs it.
"""

import io
import json
import math
import re
import struct
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._columns import ArrowColumn, Column, ListColumn
from ._layout import Cells, Layout, Preview, find_layout, has_number, preview_of
from ._notations import StoredNumber, clock_text
from ._table import TableFormat
from ._text import TextSource

_GIB = 1024**3
MAX_BYTES = 2 * _GIB  # As cells of text, a table takes several times its size in memory.
_CHUNK_BYTES = 2**22  # Asking a stream for more than it has would still reserve the memory.
_TRUSTED_BYTES = 2**28  # More than this is first only counted, so a refusal takes little memory.

# What the files of each kind start with.
_COMPRESSIONS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK\x03\x04",
}
_PARQUET = rb"PAR1[\x00-\x08\x15]"  # The last byte rules out text that starts with these letters.
# JSON starts with an object that has a quoted key, perhaps in a list or after a record separator.
_JSON = rb'[\s\x1e]*+\[?\s*+\{\s*+"[^"\n]*+"\s*+:'


def open_source(path: str, form: TableFormat) -> "Source":
    """Open a file by what it holds, whatever its name. "-" is standard input."""
    data = _read_file(path)
    compression = next((x for x, start in _COMPRESSIONS.items() if re.match(start, data)), None)
    if compression and not _is_workbook(data):
        data = _unpack(path, compression, data)
    if not data:
        raise ValueError(f"{path} is empty")
    if data.startswith(b"PK\x03\x04"):  # A workbook is a zip archive.
        return WorkbookSource(path, data, form)
    if re.match(_PARQUET, data):
        return _open_parquet(path, data)
    source = TextSource(path, data, form)
    return _open_geojson(path, source.text) if re.match(_JSON, source.text) else source


def _read_file(path: str) -> bytes:
    if path == "-":
        if sys.stdin is None:
            raise ValueError("standard input is closed; name a file")
        return b"".join(_read_chunks(path, sys.stdin.buffer))
    _check_size(path, Path(path).stat().st_size)
    with open(path, "rb") as file:
        return file.read() if Path(path).is_file() else b"".join(_read_chunks(path, file))


def _unpack(path: str, compression: str, data: bytes) -> bytes:
    import lzma
    import zipfile

    import pyarrow as pa

    if compression == "zip":
        archive = zipfile.ZipFile(io.BytesIO(data))
        # Folders, and the hidden files that macOS adds, do not count.
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^./]", name)]
        if len(names) != 1:
            raise ValueError(f"{path} is an archive of {len(names)} files; unpack it and name one")

    def open_stream() -> Any:
        if compression == "zip":
            return archive.open(names[0])
        if compression == "xz":
            return lzma.LZMAFile(io.BytesIO(data))
        return pa.CompressedInputStream(pa.BufferReader(data), compression)

    unpacked = io.BytesIO()
    size = 0
    with _refusing_damage(path, f"{compression} file"):
        for chunk in _read_chunks(f"{path}, unpacked,", open_stream()):
            size += len(chunk)
            if size <= _TRUSTED_BYTES:
                unpacked.write(chunk)
        if size > _TRUSTED_BYTES:
            unpacked.seek(0)
            unpacked.writelines(_read_chunks(path, open_stream()))
    return unpacked.getvalue()


def _read_chunks(name: str, stream: Any) -> Iterator[bytes]:
    """The content of a stream, which is refused as soon as it passes the limit."""
    size = 0
    for chunk in iter(partial(stream.read, _CHUNK_BYTES), b""):
        size += len(chunk)
        _check_size(name, size)
        yield chunk


class _TooLargeError(ValueError):
    """A table has more than `MAX_BYTES`."""


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise _TooLargeError(
            f"{name} is past the limit of {MAX_BYTES / _GIB:g} GiB for a table; split it, or pass "
            "arrays to the Python interface"
        )


@contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    """Report a library's error as a damaged file. Each library has many error classes."""
    try:
        yield
    except (MemoryError, ImportError, _TooLargeError):
        raise
    except Exception as error:
        raise ValueError(f"{name} is not a readable {kind} ({error}); copy it again") from None


# Excel workbooks


def _is_workbook(data: bytes) -> bool:
    """Whether a file is an office document. A zip archive that cannot be listed counts as one."""
    import zipfile

    if not re.match(_COMPRESSIONS["zip"], data):
        return False
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return True
    return "[Content_Types].xml" in names or "mimetype" in names


class SheetError(ValueError):
    """Several sheets of a workbook could be meant."""


class WorkbookSource:
    """An .xlsx workbook. Unless a sheet is named, the one that has the wanted columns is read."""

    row_word = "line"

    def __init__(self, name: str, data: bytes, form: TableFormat) -> None:
        import zipfile

        self.name = name
        self._data = data
        self._form = form
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            _check_size(f"{name}, unpacked,", sum(x.file_size for x in self._archive.infolist()))
            self._sheets = self._open(data_only=True)
            titles = [x for x, sheet in self._sheets.items() if any(map(any, sheet.values))]
        self._choose = f"{name}: choose a sheet with {form.spell('sheet')}; those with data are: "
        self._choose += ", ".join(titles) or "none"
        if form.sheet is not None:
            titles = [title for title in titles if title == form.sheet]
        if not titles:
            raise ValueError(self._choose)
        # A sheet needs no delimiter, so the tab stands in for one.
        self._previews = {title: preview_of("\t", self._rows(title)) for title in titles}

    def previews(self) -> list[Preview]:
        """The first rows of each sheet."""
        return list(self._previews.values())

    def layout(self, columns: Sequence[str]) -> Layout:
        """Where the columns are, in the only sheet that has them above numbers."""
        layouts = []
        error = ValueError(self._choose)
        for title, preview in sorted(self._previews.items(), key=lambda x: len(x[1].rows)):
            try:
                layout = find_layout(self.name, [preview], columns, self._form, "utf-8")
            except ValueError as absent:
                error = absent  # That of the longest sheet is the likeliest to help.
                continue
            below = (row.cells for row in preview.rows if row.line >= layout.first_line)
            if len(self._previews) == 1 or any(map(has_number, below)):
                layouts.append(replace(layout, sheet=title))
        if len(layouts) != 1:
            raise SheetError(self._choose) if layouts else error
        return layouts[0]

    def cells(self, layout: Layout) -> Cells:
        """The wanted cells of every data row."""
        with self._reading():
            uncalculated = self._formulas_without_results(layout)
        if uncalculated:
            raise ValueError(
                f"{self.name}: the formula in cell {uncalculated[0]} has no stored result; open "
                "the workbook in Excel or LibreOffice, recalculate it, and save it"
            )
        cells = Cells(layout)
        if len(self._previews) > 1:
            cells.notes.append(f"{self.name}: took the sheet {layout.sheet!r}")
        columns: list[list[str]] = [[] for _ in layout.positions]
        lines = []
        for line, row in self._rows(layout.sheet):
            if line >= layout.first_line and (fitted := cells.fit_row(line, row)):
                lines.append(line)
                for column, position in zip(columns, layout.positions):
                    column.append(fitted[position])
        cells.columns = [ListColumn(column) for column in columns]
        cells.lines = np.array(lines, int)
        return cells

    def _formulas_without_results(self, layout: Layout) -> list[str]:
        """The wanted cells whose formulas were written by a program that does not calculate."""
        if not self._has_xml("worksheets/", rb"<(\w+:)?f[ >]"):
            return []
        stored = self._sheets[layout.sheet].iter_rows(min_row=layout.first_line)
        written = self._open(data_only=False)[layout.sheet].iter_rows(min_row=layout.first_line)
        results = {
            formulas[i].coordinate: row[i].value
            for row, formulas in zip(stored, written)
            for i in layout.positions
            # A result of "" is None too, but has not the type of a number.
            if i < len(row) and formulas[i].data_type == "f" and row[i].data_type == "n"
        }
        # XlsxWriter stores 0 for every result, and asks for all to be calculated on opening.
        is_postponed = self._has_xml("workbook.xml", rb'fullCalcOnLoad="(1|true)"')
        if is_postponed and not any(results.values()):
            return list(results)
        return [cell for cell, result in results.items() if result is None]

    def _has_xml(self, part: str, pattern: bytes) -> bool:
        names = (name for name in self._archive.namelist() if part in name)
        return any(re.search(pattern, self._archive.read(name)) for name in names)

    def _open(self, data_only: bool) -> dict[str, Any]:
        """The sheets by title, with the results of formulas or else the formulas themselves."""
        from openpyxl import load_workbook

        with warnings.catch_warnings(action="ignore"):  # It warns of styles and extensions.
            book = load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs record a wrong size, which cuts rows off.
        return {sheet.title: sheet for sheet in book.worksheets}

    def _rows(self, title: str) -> Iterator[tuple[int, list[str]]]:
        with self._reading():
            for line, row in enumerate(self._sheets[title].values, 1):
                yield line, [_cell_text(cell) for cell in row]

    def _reading(self) -> AbstractContextManager[None]:
        return _refusing_damage(self.name, ".xlsx workbook or zip archive")


def _cell_text(cell: object) -> str:
    """The text of a Python value. A date comes out in ISO's form."""
    if isinstance(cell, float):
        return StoredNumber(cell)
    if isinstance(cell, timedelta):
        return clock_text(cell.total_seconds())
    return "" if cell is None else str(cell)


# Files that name their columns


@dataclass(frozen=True)
class RecordSource:
    """A Parquet or GeoJSON file, whose layout need not be detected."""

    name: str
    names: list[str]
    count: int
    column: Callable[[int], Column]
    """Gives the cells at a position, counted from 0."""
    notes: list[str] = field(default_factory=list)
    row_word = "row"

    def cells(self, layout: Layout) -> Cells:
        """The wanted cells of every row."""
        columns = [self.column(position) for position in layout.positions]
        return Cells(layout, columns, np.arange(1, self.count + 1), list(self.notes))


Source = TextSource | WorkbookSource | RecordSource


class _Axis(NamedTuple):
    """A column that comes from one coordinate of the points."""

    number: int
    scale: float = 1
    offset: float = 0

    def of(self, position: Sequence[Any]) -> str:
        """The cell of one point."""
        cell = position[self.number] if self.number < len(position) else None
        if (self.scale, self.offset) != (1, 0) and isinstance(cell, int | float | StoredNumber):
            cell = float(cell) * self.scale + self.offset
        return StoredNumber(cell) if isinstance(cell, float) else _json_text(cell)


def _point_axes(system: Any, taken: list[str]) -> dict[str, _Axis]:
    """The names under which the coordinates of points are offered.

    They are lon and lat, if the system is geographic; and those of x, y and z that other columns
    have not `taken`. These formats put the longitude first, whatever the system's own order.
    """
    own = {name.casefold() for name in taken}
    return _lon_lat(system) | {x: _Axis(number) for number, x in enumerate("xyz") if x not in own}


def _lon_lat(system: Any) -> dict[str, _Axis]:
    """Degrees east of Greenwich and north, if PROJ knows the system and it is geographic."""
    if isinstance(system, str) and re.search(r"CRS:?84$", system, re.IGNORECASE):
        return {"lon": _Axis(0), "lat": _Axis(1)}
    import pyproj

    with suppress(pyproj.exceptions.CRSError):
        crs: Any = pyproj.CRS.from_user_input(system)
        if crs.is_geographic and not crs.is_derived:  # A rotated pole is derived.
            # Some national systems count in grads, or from Paris; those of planets, to the west.
            unit = round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)
            meridian = crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor
            sign = -1 if any(axis.direction == "west" for axis in crs.axis_info) else 1
            return {"lon": _Axis(0, sign * unit, math.degrees(meridian)), "lat": _Axis(1, unit)}
    return {}


def _note_unplaced(name: str, positions: Sequence[Sequence[Any]]) -> list[str]:
    """A note on the features that are not points. A file without any points is refused."""
    unplaced = [row for row, position in enumerate(positions, 1) if not position]
    if len(unplaced) == len(positions):
        raise ValueError(f"{name} has no Point features; export points, such as the centroids")
    if not unplaced:
        return []
    return [f"{name}: {len(unplaced)} feature(s) are not points, first on row {unplaced[0]}"]


# Parquet and GeoParquet

_BYTES_PER_NUMBER = 8
# A point in well-known binary has a byte for the byte order, a type, and then the coordinates.
_POINT_AXES = {1: 2, 1001: 3, 2001: 2, 3001: 3, 0x80000001: 3}  # by type: plain, Z, M, ZM, Z
_LONGEST_POINT = 37  # bytes
_MULTIPOINTS = 4, 1004, 2004, 3004, 0x80000004  # After the type come a count and whole points.


def _open_parquet(name: str, data: bytes) -> RecordSource:
    """The stored columns, then those of the points. Each is unpacked only when it is asked for."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _refusing_damage(name, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data))
        schema = file.schema_arrow
        stored = schema.names
        count = file.metadata.num_rows
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        declared_size = sum(group.total_byte_size for group in groups)
        geometry, system = _geometry_column(file)
    axes = _point_axes(system, stored) if geometry else {}
    axes = {title: axis for title, axis in axes.items() if title not in map(str.casefold, stored)}
    sizes: dict[str, int] = {}
    notes: list[str] = []

    def unpack(title: str) -> Any:
        """A small file can stand for a huge table, so the size is checked before each step."""
        sizes[title] = count * _BYTES_PER_NUMBER
        _check_size(f"{name}, unpacked,", max(declared_size, sum(sizes.values())))
        kind = schema.field(stored.index(title)).type
        is_xy = title == geometry and pa.types.is_struct(kind)  # GeoArrow's points
        if pa.types.is_nested(kind) and not is_xy:
            raise _several_points(name) if title == geometry else _unusable_type(name, title, kind)
        with _refusing_damage(name, "Parquet file"):
            coded = pq.ParquetFile(pa.BufferReader(data), read_dictionary=[] if is_xy else [title])
            cells = coded.read([title], use_threads=False).column(0)
            cells.validate(full=True)
        if len(cells) != count:
            raise ValueError(f"{name} is damaged: {title!r} has not {count:,} rows; copy it again")
        if pa.types.is_dictionary(cells.type):
            sizes[title] += sum(map(_text_size, cells.chunks))
            _check_size(f"{name}, unpacked,", sum(sizes.values()))
            cells = cells.cast(cells.type.value_type)
        return cells

    @cache
    def points() -> list[tuple[float, ...]]:
        positions = [_coordinates(name, cell) for cell in unpack(geometry).to_pylist()]
        notes.extend(_note_unplaced(name, positions) if positions else [])
        return positions

    def column(position: int) -> Column:
        if position >= len(stored):
            axis = list(axes.values())[position - len(stored)]
            return ListColumn([axis.of(point) for point in points()])
        return _parquet_column(name, stored[position], unpack(stored[position]))

    return RecordSource(name, [*stored, *axes], count, column, notes)


def _parquet_column(name: str, title: str, cells: Any) -> Column:
    """Floating-point numbers stay as they are, and all other types become text."""
    import pyarrow as pa

    kind = cells.type
    if pa.types.is_floating(kind):
        return ArrowColumn(cells.chunks, is_stored=True)
    try:
        if pa.types.is_duration(kind):  # As a bare number it would lose its unit.
            spans = cells.cast(pa.duration("us"), safe=False).to_pylist()
            return ListColumn([_cell_text(span) for span in spans])
        if pa.types.is_timestamp(kind) and kind.tz:  # It is stored in UTC.
            cells = cells.cast(pa.timestamp(kind.unit))
        cells = cells.cast(pa.string())
        cells.validate(full=True)
    except (pa.ArrowException, OverflowError):
        raise _unusable_type(name, title, kind) from None
    return ArrowColumn(cells.chunks, is_stored=pa.types.is_decimal(kind))


def _unusable_type(name: str, title: str, kind: Any) -> ValueError:
    return ValueError(f"{name}: {title!r} holds {kind}; choose a column of numbers, dates or text")


def _text_size(coded: Any) -> int:
    """The bytes that dictionary-encoded cells will take once each has its own copy of its text."""
    import pyarrow.compute as pc

    if str(coded.type.value_type) not in ("string", "large_string", "binary", "large_binary"):
        return 0
    lengths = pc.binary_length(coded.dictionary).take(coded.indices)
    return pc.sum(lengths, min_count=0).as_py()


def _several_points(name: str) -> ValueError:
    return ValueError(
        f"{name} has MultiPoints or other geometries of several points; export one Point a row, "
        "as GeoPandas' explode() or centroid gives"
    )


def _geometry_column(file: Any) -> tuple[str, Any]:
    """The column of geometries, or "", and its reference system, as GeoParquet or Parquet says."""
    metadata = file.metadata.metadata or {}
    if b"geo" in metadata:
        described = json.loads(metadata[b"geo"])
        title = described["primary_column"]
        system = described["columns"][title].get("crs", "OGC:CRS84")
        if isinstance(system, dict) and "id" in system:  # An older PROJ may not read the rest.
            system = "{authority}:{code}".format_map(system["id"])
        return title if title in file.schema_arrow.names else "", system
    for column in map(file.schema.column, range(len(file.schema))):
        kind = json.loads(column.logical_type.to_json())
        if kind["Type"] in ("Geometry", "Geography") and column.path in file.schema_arrow.names:
            system = kind.get("crs") or "OGC:CRS84"
            if system.startswith("projjson:"):  # The description is under this key.
                system = metadata.get(system.removeprefix("projjson:").encode(), b"").decode()
            return column.path, system.replace("srid:", "EPSG:")
    return "", None


def _coordinates(name: str, cell: Any) -> tuple[float, ...]:
    """The coordinates of a geometry; none unless it is a point, or a MultiPoint of one."""
    if isinstance(cell, dict):  # GeoArrow's encoding
        return tuple(cell[axis] for axis in "xyz" if isinstance(cell.get(axis), float))
    try:
        order = "<" if cell[0] else ">"
        (kind,) = struct.unpack_from(f"{order}I", cell, 1)
        if kind in _MULTIPOINTS:
            if struct.unpack_from(f"{order}I", cell, 5)[0] > 1:
                raise _several_points(name)
            return _coordinates(name, cell[9 : 9 + _LONGEST_POINT])
        return struct.unpack_from(f"{order}{_POINT_AXES[kind]}d", cell, 5)
    except (struct.error, LookupError, TypeError):
        return ()


# GeoJSON

_JSON_VALUE_START = re.compile(r"[^\s\x1e]")  # A sequence may have record separators.


class _Point(NamedTuple):
    """One row of the table."""

    position: list[Any]
    """Empty if the feature has none."""
    properties: dict[str, Any]


def _open_geojson(name: str, data: bytes) -> RecordSource:
    """The columns are lon and lat, the features' properties and id, and x, y and z."""
    try:
        documents = list(_json_documents(data.decode()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON ({error}); export it again") from None
    features = [feature for document in documents for feature in _features(name, document)]
    points = [point for feature in features for point in _points(feature)]
    notes = _note_unplaced(name, [point.position for point in points])

    keys = list(dict.fromkeys(key for point in points for key in point.properties))
    axes = _point_axes(_geojson_system(documents[0]), keys)
    if all(len(point.position) < 3 for point in points):
        axes.pop("z", None)
    # The geometry says where a point is, also if a property has the same name.
    titles = [f"properties.{key}" if key.casefold() in axes else key for key in keys]
    leading = [axis for axis in axes if axis in ("lon", "lat")]
    names = [*leading, *titles, *(axis for axis in axes if axis not in leading)]

    def column(position: int) -> ListColumn:
        if axis := axes.get(names[position]):
            return ListColumn([axis.of(point.position) for point in points])
        key = keys[position - len(leading)]
        return ListColumn([_json_text(point.properties.get(key)) for point in points])

    return RecordSource(name, names, len(points), column, notes)


def _geojson_system(document: Any) -> Any:
    """Files from before RFC 7946 may give a reference system, by its name or its EPSG code."""
    system = _as_object(document).get("crs") or "OGC:CRS84"
    properties = _as_object(_as_object(system).get("properties"))
    return properties.get("name") or properties.get("code") or properties.get("href") or system


def _json_documents(text: str) -> Iterator[Any]:
    """One JSON value, or one for each line. Fractions keep the digits that they were given with."""
    decoder = json.JSONDecoder(parse_float=StoredNumber)
    offset = 0
    while start := _JSON_VALUE_START.search(text, offset):
        document, offset = decoder.raw_decode(text, start.start())
        yield document


def _features(name: str, document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):
        document = document.get("features", [document])
    if isinstance(document, list) and all(map(_is_feature, document)):
        return [x if "geometry" in x else {"geometry": x} for x in document]
    raise ValueError(f"{name} is JSON, but not GeoJSON features; save it as GeoJSON or CSV")


def _is_feature(thing: Any) -> bool:
    """A bare geometry counts as a feature without properties."""
    return isinstance(thing, dict) and ("geometry" in thing or "coordinates" in thing)


def _points(feature: dict[str, Any]) -> list[_Point]:
    properties = _as_object(feature.get("properties"))
    if "id" in feature and "id" not in properties:
        properties = properties | {"id": feature["id"]}
    geometry = _as_object(feature["geometry"])
    given = geometry.get("coordinates")
    positions = []
    if geometry.get("type") == "Point":
        positions = [given]
    elif geometry.get("type") == "MultiPoint" and isinstance(given, list):
        positions = given
    return [_Point(x if isinstance(x, list) else [], properties) for x in positions or [[]]]


def _as_object(thing: Any) -> dict[str, Any]:
    return thing if isinstance(thing, dict) else {}


def _json_text(cell: Any) -> str:
    if isinstance(cell, StoredNumber):
        return cell
    if isinstance(cell, str):  # JSON can spell half of a character, which no file can hold.
        return cell.encode(errors="replace").decode()
    return "" if cell is None else json.dumps(cell)
