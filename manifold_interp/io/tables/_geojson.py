"""The points of a GeoJSON file, as a table with a row for each."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ._columns import TextColumn
from ._numbers import StoredNumber
from ._records import RecordSource, point_axes

_GAP = re.compile(r"[\s\x1e]*")  # between the objects of a sequence


class _Point(NamedTuple):
    position: list[Any]
    """Empty if the feature has none."""
    properties: dict[str, Any]


def geojson_source(name: str, data: bytes) -> RecordSource:
    """The columns are lon and lat, the features' properties and id, and x, y and z."""
    try:
        documents = list(_documents(data.decode()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON ({error}); export it again") from None
    features = [feature for document in documents for feature in _features(name, document)]
    points = [point for feature in features for point in _points(feature)]
    unplaced = [row for row, point in enumerate(points, 1) if not point.position]
    if len(unplaced) == len(points):
        raise ValueError(f"{name} has no Point features; export points, such as the centroids")

    keys = list(dict.fromkeys(key for point in points for key in point.properties))
    axes = point_axes(_reference_system(documents[0]), keys)
    if all(len(point.position) < 3 for point in points):
        axes.pop("z", None)
    # The geometry says where a point is, also if a property has the same name.
    titles = [f"properties.{key}" if key.casefold() in axes else key for key in keys]
    leading = [axis for axis in axes if axis in ("lon", "lat")]
    names = [*leading, *titles, *(axis for axis in axes if axis not in leading)]

    def column(position: int) -> TextColumn:
        if (axis := axes.get(names[position])) is not None:
            cells = [x.position[axis] if axis < len(x.position) else None for x in points]
        else:
            cells = [x.properties.get(keys[position - len(leading)]) for x in points]
        return TextColumn([_as_text(cell) for cell in cells])

    notes = []
    if unplaced:
        notes = [f"{name}: {len(unplaced)} feature(s) are not points, first on row {unplaced[0]}"]
    return RecordSource(name, names, len(points), column, "row", notes)


def _documents(text: str) -> Iterator[Any]:
    """One JSON value, or one for each line. Fractions keep the digits that they were given with."""
    decoder = json.JSONDecoder(parse_float=StoredNumber)
    offset = 0
    while (gap := _GAP.match(text, offset)) and gap.end() < len(text):
        document, offset = decoder.raw_decode(text, gap.end())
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


def _reference_system(document: Any) -> str | None:
    """Older files may name one, and then their coordinates may be projected."""
    system = _as_object(document).get("crs")
    return None if system is None else json.dumps(system)


def _as_object(thing: Any) -> dict[str, Any]:
    return thing if isinstance(thing, dict) else {}


def _as_text(cell: Any) -> str:
    if isinstance(cell, StoredNumber):
        return cell
    if isinstance(cell, str):  # JSON can spell half of a character, which no file can hold.
        return cell.encode(errors="replace").decode()
    return "" if cell is None else json.dumps(cell)
