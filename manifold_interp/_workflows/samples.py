"""Samples and queries, and reading them from tables.

The columns that are read are always in one order: the place, any extra coordinates, the values.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.kinds import Declared, kind_of, period_of_angles
from .._core.labels import Label
from .._core.missing import find_codes
from .._core.units import conversion_factor, is_horizontal, parse_unit, split_heading
from ..io import Quantity
from ..io.tables import Table, TableFile, axis_named, is_column_number
from . import log, log_notes
from .options import SHAPE_ENDINGS, Inputs
from .spaces import HOURS_IN_A_DAY, Space, space_of_table

Headings = Mapping[str, str]
"""For each coordinate that was given by its number, its name in the header of the samples."""

_FLAT_SPACES = ("euclidean", "circle", "torus")  # Any of their coordinates may be a time.
_ZONE = r"[+-]\d\d:\d\d|(UTC|GMT) ?[+-][\d:]+|[A-Z]{1,3}T|(?i:local).*"  # Such as +09:00 or JST.
_SMALLEST_QUERY_CODE = 999  # A query at -99 is taken at its word.
ANGLE_CURE = "give --angle with --angle-period 2pi or 360, or --numbers if it is no angle"


@dataclass(frozen=True, kw_only=True)
class Coordinates:
    """What a table says about its coordinates."""

    dates: Sequence[int] = ()
    """The coordinates that held dates."""
    times: Sequence[int] = ()
    """The coordinates that held times of day."""
    units: Sequence[str] = ()
    in_code_page: bool = False

    def holds(self, column: int) -> str:
        """What a coordinate holds, in words."""
        if column in self.dates:
            return "dates"
        return "times of day" if column in self.times else "numbers"


@dataclass(frozen=True)
class Samples(Coordinates):
    """Places on a space, and values there."""

    space: Space
    coords: list[str]
    """The names of the coordinates, followed by those of `--extra`."""
    sites: Array
    quantities: list[Quantity]
    values: Array
    headings: Headings = field(default_factory=dict)
    at_vertices: Array | None = None
    """The values (vertex, quantity), if the file had a row for each vertex."""

    @property
    def names(self) -> list[str]:
        """The names of the coordinates and then of the values."""
        return self.coords + [quantity.name for quantity in self.quantities]

    def output_quantities(self, interval: float | None) -> list[Quantity]:
        """The values, and then the two ends of each one's interval, if there is one."""
        sides = ("low", "high") if interval else ()
        ends = [Quantity(f"{value.name}_{side}") for value in self.quantities for side in sides]
        return self.quantities + ends


@dataclass(frozen=True)
class Queries(Coordinates):
    """Places to interpolate at, with any extra coordinates."""

    coordinates: Array
    """These are written out."""
    points: Array
    """These go to the interpolator. They differ from the coordinates only beside a mesh's slit."""
    kept: Sequence[tuple[str, list[str]]] = ()
    """The name and the cells of each column of `--keep`."""
    names: Sequence[str] = ()
    """What their table calls the coordinates."""
    vertices: Array | None = None
    """Their numbers, if they are vertices."""

    def __len__(self) -> int:
        return len(self.points)


# Samples.


def read_table_samples(inputs: Inputs) -> Samples:
    """The usable samples, on any space but a mesh or a cloud."""
    if inputs.samples.lower().endswith((*SHAPE_ENDINGS, ".npy")):
        raise ValueError(f"{inputs.samples} is not a table; it goes with --on mesh or --on cloud")
    places = inputs.place_columns
    file = TableFile(inputs.samples, inputs.table)
    table = read_columns(inputs, file, places, inputs.extra, inputs.values)
    quantities = quantities_of(inputs, table, inputs.values)
    dim = len(places) + len(inputs.extra)
    sites, values = usable_rows(table.file, table.numbers[:, :dim], table.numbers[:, dim:])
    space = space_of_table(inputs, table, sites[:, : len(places)])
    headings = headings_of(table, [*places, *inputs.extra])
    coords = table.names[:dim]
    _check_one_length(table, len(places))
    about = about_coordinates(table)
    return Samples(space, coords, sites, quantities, values, headings=headings, **about)


def about_coordinates(table: Table, places: int = 0, shift: int = 0) -> dict[str, Any]:
    """The fields of `Coordinates`, where `shift` more follow the table's first `places` columns."""
    units = [table.unit_of(column) for column in range(len(table.names))]
    return {
        "dates": [column + shift for column in table.dates],
        "times": [column + shift for column in table.times],
        "units": units[:places] + [""] * shift + units[places:],
        "in_code_page": table.in_code_page,
    }


def without_spelling(inputs: Inputs) -> Inputs:
    """The inputs for an output that holds only numbers, where the class 01234 must be 1234."""
    return replace(inputs, table=replace(inputs.table, keeps_spelling=False))


def _check_one_length(table: Table, dim: int) -> None:
    """The axes of a map need one unit, or its distances are wrong. A depth may have its own."""
    units = [table.unit_of(column) for column in range(dim) if is_horizontal(table.names[column])]
    if len(units) == 2 and conversion_factor(*units) not in (None, 1):
        raise ValueError(
            f"{table.file} has one axis in {units[0]} and another in {units[1]}; write both in one "
            "unit, or remove the units if the stretch is meant"
        )


def quantities_of(inputs: Inputs, table: Table, values: Sequence[str]) -> list[Quantity]:
    """What the last columns of a table hold, which were asked for as `values`."""
    first = len(table.names) - len(values)
    if len(set(table.positions[first:])) < len(values):
        raise ValueError("a column is given twice; name it the same way in each flag")
    quantities = []
    for column, asked_as in enumerate(values, first):
        name = table.names[column]
        if column in table.texts:
            used = set(np.unique(table.numbers[:, column]).tolist())
            legend = {key: Label(text) for text, key in table.keys.items() if key in used}
            quantities.append(Quantity(name, legend, has_names=True, is_text=True))
        else:
            period = inputs.period_of(asked_as)
            quantities.append(Quantity(name, period=period, unit=table.units[column]))
    return quantities


def with_kinds(inputs: Inputs, samples: Samples) -> Samples:
    """Mark the directions and the classes that the flags or the file's own words point to."""
    quantities = []
    for column, (quantity, values) in enumerate(zip(samples.quantities, samples.values.T)):
        names = [quantity.name, *inputs.values[column : column + 1]]  # It may go by its number.
        is_plain = any(_is_named(name, inputs.numbers) for name in names)
        is_plain = is_plain and quantity.period is None
        quantities.append(quantity if is_plain else _with_kind(inputs, quantity, values))
    return replace(samples, quantities=quantities)


def _with_kind(inputs: Inputs, quantity: Quantity, values: Array) -> Quantity:
    declared = Declared(quantity.name, quantity.unit)
    if quantity.period is not None and math.isnan(quantity.period):
        return replace(quantity, period=period_of_angles(declared, lambda: values, ANGLE_CURE))
    if quantity.period is not None or quantity.legend is not None or inputs.allows_text:
        return quantity
    kind = kind_of(declared, lambda: values, ANGLE_CURE)
    if kind.role == "classes":
        return replace(quantity, legend={})
    if kind.role == "directions":
        log.info(f"{quantity.name} is a direction, so it is averaged as an angle")
    elif quantity.dtype is not None and quantity.dtype.kind in "iu":
        log.info(
            f"{quantity.name} is interpolated as numbers; if it holds classes, use --method nearest"
        )
    return replace(quantity, period=kind.period)


def _is_named(name: str, names: Sequence[str]) -> bool:
    return name.casefold() in map(str.casefold, names)


def usable_rows(path: str, sites: Array, values: Array) -> tuple[Array, Array]:
    """The sites and the values of the rows that have a place."""
    is_placed = ~np.isnan(sites).any(axis=1)
    values = values[is_placed]
    if not is_placed.any() or (values.size and np.isnan(values).all()):
        raise ValueError(f"{path} has no row with both coordinates and a value")
    return sites[is_placed], values


def headings_of(table: Table, coords: Sequence[str]) -> Headings:
    """The headings of a table whose first columns were asked for as `coords`."""
    return {
        asked_as: name
        for asked_as, name in zip(coords, table.names)
        if table.has_header and is_column_number(asked_as) and not is_column_number(name)
    }


# Queries.


def open_queries(inputs: Inputs) -> TableFile:
    """The table of `--at`, in which every row is a query."""
    return TableFile(str(inputs.at), replace(inputs.table, all_rows=True, is_queries=True))


def read_table_queries(inputs: Inputs, headings: Headings) -> Queries:
    """The queries of `--at`, on any space but a mesh or a cloud."""
    file = open_queries(inputs)
    if inputs.target_coords:  # They name this table's own columns.
        table = read_query_columns(inputs, file, inputs.target_coords, headings={})
    else:
        table = read_query_columns(inputs, file, inputs.place_columns, headings)
    about = about_coordinates(table)
    return Queries(table.numbers, table.numbers, table.kept, table.names, **about)


def read_query_columns(
    inputs: Inputs,
    file: TableFile,
    places: Sequence[str],
    headings: Headings,
    by_vertex: bool = False,
) -> Table:
    """Read the columns `places`, then those of `--extra`, and as text those of `--keep`."""
    columns = _match_columns(inputs, file, [*places, *inputs.extra], headings)
    extras = columns[len(places) :]
    table = read_columns(inputs, file, columns[: len(places)], extras, [], by_vertex, inputs.keep)
    # A line without a query shifts the output against the table.
    skipped = [line for line in table.skipped_lines if len(table.lines) and line > table.lines[0]]
    if skipped and skipped[0] < table.lines[-1]:
        before = skipped[0] - 1
        log.info(f"{table.file}: empty or comment lines get no row, first after line {before}")
    return table


def _match_columns(
    inputs: Inputs, file: TableFile, asked: list[str], headings: Headings
) -> list[str]:
    """The columns of a query table. A number means the column that has its name in the samples."""
    names = [headings.get(column, column) for column in asked]
    if names == asked:
        return asked
    if inputs.on == "sphere":
        names[:2] = _lonlat_columns(file, names[:2])
    if file.has(names):
        return names
    header = file.header().names if file.has(asked) else []
    # x_km may be x_m here.
    without_units = {split_heading(name)[0].casefold(): name for name in header}
    names = [without_units.get(split_heading(name)[0].casefold(), name) for name in names]
    if file.has(names):
        return names
    for column, name in zip(asked, names):
        found = file.positions([name])
        if found and column in headings and found != [int(column) - 1]:
            raise ValueError(
                f"{name!r} is column {column} of {inputs.samples} but column {found[0] + 1} of "
                f"{file.path}; give the coordinates the same names in both"
            )
    if header:
        taken = ", ".join(header[position] for position in file.positions(asked) or [])
        log.info(f"{file.path}: took {taken} for {', '.join(names)}, by their numbers")
    return asked


def match_queries(inputs: Inputs, samples: Samples, queries: Queries) -> Queries:
    """The queries in the samples' units, without the codes that cannot be places among those."""
    if not len(queries):
        return queries
    _check_same_kinds(samples, queries)
    places = queries.coordinates.copy()
    for column in range(2 if samples.space.lonlat else 0, len(samples.coords)):
        name = samples.coords[column]
        own = places[:, column]
        old = queries.units[column] if queries.units else ""
        new = samples.units[column] if samples.units else ""
        if column in samples.dates:
            _check_same_zone(name, old, new)
        elif samples.holds(column) == queries.holds(column) == "numbers":
            factor = _conversion_factor(name, old, new)
            if inputs.table.missing is None and queries.vertices is None:
                _blank_codes(f"{inputs.at}: {name!r}", own, samples.sites[:, column] / factor)
            own *= factor
    return replace(queries, coordinates=places, points=places)


def _conversion_factor(name: str, old: str, new: str) -> float:
    """The factor from the queries' unit to the samples'. It is 1 unless both have a unit."""
    if not (old and new and (parse_unit(old) or parse_unit(new))):
        return 1.0
    factor = conversion_factor(old, new)
    if factor is None:
        raise ValueError(
            f"{name!r} is in {new} in the samples and in {old} in the queries; convert one of them"
        )
    if factor != 1:
        log.info(f"the queries' {name!r} is converted from {old} to {new}")
    return factor


def _check_same_zone(name: str, *units: str) -> None:
    """Times with an offset have been converted to UTC. The others may be in any zone."""
    zones = ["UTC" if unit == "GMT" else unit for unit in units]
    zones = [zone if zone == "UTC" or re.fullmatch(_ZONE, zone) else "" for zone in zones]
    are_converted = [zone.startswith(("+", "-")) for zone in zones]
    clocks = {"UTC" if is_converted else zone for zone, is_converted in zip(zones, are_converted)}
    if len(clocks) > 1 and (any(are_converted) or all(zones)):
        in_queries, in_samples = (zone or "no zone" for zone in zones)
        raise ValueError(
            f"{name!r} has {in_samples} in the samples and {in_queries} in the queries; write the "
            "zone after each time in both, as in 2024-03-01T12:00+09:00"
        )


def _blank_codes(subject: str, queries: Array, samples: Array) -> None:
    codes = find_codes(np.concatenate([queries, samples])).sure
    is_code = np.isin(queries, codes) & (np.abs(queries) >= _SMALLEST_QUERY_CODE)
    if is_code.any():
        log.info(
            f"{subject} has {is_code.sum()} cell(s) like {queries[is_code][0]:.7g}, a code for no "
            "data, which get NaN (--missing none keeps them)"
        )
        queries[is_code] = np.nan


def _check_same_kinds(samples: Samples, queries: Queries) -> None:
    """Refuse a coordinate that holds one kind of thing in one table and another in the other."""
    periods = samples.space.periods
    for column, name in enumerate(samples.coords):
        kinds = sorted({samples.holds(column), queries.holds(column)})
        # Round a clock of 24, plain numbers can only be hours.
        is_clock = column < len(periods) and periods[column] == HOURS_IN_A_DAY
        if len(kinds) > 1 and not (is_clock and "dates" not in kinds):
            raise ValueError(
                f"{name!r} has {kinds[0]} in one table and {kinds[1]} in the other; write it the "
                "same way in both"
            )


def names_of_kept(queries: Queries, taken: Sequence[str], path: str | None) -> list[str]:
    """The names for the columns of `--keep`, with an ending where the output has the name."""
    names = list(taken)
    for given, _ in queries.kept:
        name = given
        while name.casefold() in map(str.casefold, names):
            name += "_kept"
        if name != given:
            log.info(f"{path}: {given!r} is kept as {name!r}, as the output has that name")
        names.append(name)
    return names[len(taken) :]


# Either kind of table.


def read_columns(
    inputs: Inputs,
    file: TableFile,
    places: Sequence[str],
    extras: Sequence[str],
    values: Sequence[str],
    by_vertex: bool = False,
    keep: Sequence[str] = (),
    is_sparse: Callable[[Table], bool] = lambda table: False,
) -> Table:
    """Read the columns in this order, and report what was left out."""
    first_extra = len(places)
    first_value = first_extra + len(extras)
    lonlat = inputs.on == "sphere" and len(places) == 2
    if lonlat:
        places = _lonlat_columns(file, places)
    table = file.read(
        [*places, *extras, *values],
        lonlat=lonlat,
        maybe_dates=range(0 if inputs.on in _FLAT_SPACES else first_extra, first_value),
        maybe_text=text_columns(inputs, values, first_value),
        indices=[0] if by_vertex else [],
        keep=keep,
        is_sparse=is_sparse,
    )
    positions = table.positions
    others = positions[:first_extra] + positions[first_value:]
    if set(positions[first_extra:first_value]) & set(others):
        raise ValueError("a column of --extra is also in --coords or --values; give it once")
    names = table.names
    if lonlat and list(map(axis_named, names[:2])) == [1, 0]:
        raise ValueError(
            f"--coords is swapped for {file.path}: longitude goes first, {names[1]},{names[0]}"
        )
    log_notes(table.notes)
    return table


def text_columns(inputs: Inputs, values: Sequence[str], first: int = 0) -> list[int]:
    """Which of the columns `values`, counted from `first`, may hold the names of classes."""
    return [
        column
        for column, name in enumerate(values, first)
        if (inputs.allows_text or (inputs.needs_values and Declared(name).suggests_classes))
        and not _is_named(name, inputs.angle + inputs.numbers)
    ]


def _lonlat_columns(file: TableFile, places: Sequence[str]) -> Sequence[str]:
    """One usual name for longitude or latitude stands for any other, as lon does for Longitude."""
    if list(map(axis_named, places)) != [0, 1] or file.has(places):
        return places
    return file.lonlat_names() or places
