"""Compressed tables, Parquet and GeoJSON: as samples, as queries and on standard input."""

import bz2
import gzip
import io
import json
import lzma
import random
import re
import struct
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_files import table_of

from manifold_interp.io.tables import date_text

COLUMNS = {"lon": [10.5, 50.25, -70.0], "lat": [5.0, -40.5, 60.0], "v": [1.25, 3.0, 7.5]}
COLUMNS["id"] = ["00123", "NA", "a, b"]
ROWS = list(zip(*COLUMNS.values()))
CSV = ("lon,lat,v,id\n" + "".join(f'{x},{y},{v},"{name}"\n' for x, y, v, name in ROWS)).encode()


def zipped(*members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0.csv", "")
        for number, content in enumerate(members):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


def parquet(columns, metadata=None):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns, metadata=metadata), buffer)
    return buffer.getvalue()


def workbook():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [*COLUMNS], *ROWS:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


def feature(position, kind="Point", **properties):
    geometry = position and {"type": kind, "coordinates": position}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more}).encode()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
    "zip": zipped,
}
FEATURES = [feature([x, y], v=v, id=name) for x, y, v, name in ROWS]
GEO = {"geo": json.dumps({"primary_column": "shape", "columns": {"shape": {"encoding": "WKB"}}})}
POINTS = [struct.pack("<BIdd", 1, 1, x, y) for x, y, *_ in ROWS]
PAIRS = [{"x": x, "y": y} for x, y, *_ in ROWS]
FILES = {name: pack(CSV) for name, pack in PACKERS.items()} | {
    "joined gzip": gzip.compress(CSV[:20]) + gzip.compress(CSV[20:]),
    "workbook": workbook(),
    "parquet": parquet(COLUMNS),
    "geoparquet": parquet({"v": COLUMNS["v"], "id": COLUMNS["id"], "shape": POINTS}, GEO),
    "geoarrow": parquet({"v": COLUMNS["v"], "id": COLUMNS["id"], "shape": PAIRS}, GEO),
    "geojson": collection(FEATURES),
    "geojson lines": "\n".join(map(json.dumps, FEATURES)).encode(),
    "gzip of geojson": gzip.compress(collection(FEATURES)),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES.keys())
def test_a_format_serves_for_samples_and_queries(cli, monkeypatch, content):
    Path("t").write_bytes(content)
    expected = 'lon,lat,v,id\n10.5,5.0,1.25,00123\n50.25,-40.5,3.0,NA\n-70.0,60.0,7.5,"a, b"\n'
    for samples, queries in ("-", "t"), ("t", "-"):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        line = f"interpolate {samples} --on sphere --values v --at {queries} --keep id -o -"
        assert cli(line)[:2] == (0, expected)


@pytest.mark.parametrize("name", [*PACKERS, "parquet", "geojson"])
def test_a_file_cut_short_is_refused(name):
    with pytest.raises(ValueError, match=r"again|not a readable"):
        table_of(FILES[name][:-9], "lon,lat,v")


@pytest.mark.parametrize("pack", PACKERS.values(), ids=PACKERS.keys())
def test_the_limit_holds_for_what_is_unpacked(pack, monkeypatch):
    packed = pack(b"v\n" + b"1\n" * 5000)
    monkeypatch.setattr("manifold_interp.io.tables._files._TRUSTED_BYTES", 1000)
    monkeypatch.setattr("manifold_interp.io.tables._files._CHUNK_BYTES", 600)
    assert table_of(packed, "v").numbers.sum() == 5000
    monkeypatch.setattr("manifold_interp.io.tables._files.MAX_BYTES", 5000)
    with pytest.raises(ValueError, match="unpacked, is past the limit"):
        table_of(packed, "v")


def test_unpacking_stops_at_the_limit(monkeypatch):
    """The damage at the end of this file is never reached."""
    monkeypatch.setattr("manifold_interp.io.tables._files.MAX_BYTES", 2**20)
    with pytest.raises(ValueError, match="past the limit"):
        table_of(gzip.compress(b"1\n" * 2**23, 1)[:-9], "1")


@pytest.mark.parametrize("cells", [[1.0] * 20_000, ["x" * 2000] * 100])
def test_the_limit_holds_for_parquet(cells, monkeypatch):
    monkeypatch.setattr("manifold_interp.io.tables._files.MAX_BYTES", 50_000)
    with pytest.raises(ValueError, match="unpacked, is past the limit"):
        table_of(parquet({"v": cells}), "v")


def test_an_archive_of_two_tables_is_refused():
    with pytest.raises(ValueError, match="archive of 2 files"):
        table_of(zipped(CSV, CSV), "v")


def test_parquet_types():
    noon = datetime(2024, 3, 1, 12, tzinfo=UTC)
    content = parquet(
        {
            "when": pa.array([noon] * 4, pa.timestamp("ns", "Asia/Tokyo")),
            "single": pa.array([1.5, -999.9, 2.5, 3.5], pa.float32()),
            "count": [1, None, 3, 4],
            "soil": pa.array(["clay", "sand", None, "clay"]).dictionary_encode(),
            "nested": [[1], [2], [3], [4]],
        }
    )
    table = table_of(content, "when,single,count,soil", maybe_dates=[0], maybe_text=[3])
    assert date_text(table.numbers[:, 0])[0] == "2024-03-01T12:00:00"
    expected = [[1.5, np.nan, 2.5, 3.5], [1, np.nan, 3, 4], [1, 2, np.nan, 1]]
    assert_array_equal(table.numbers[:, 1:].T, expected)
    assert "first on row 2" in table.notes[0]
    with pytest.raises(ValueError, match="choose a column of numbers"):
        table_of(content, "nested")
    with pytest.raises(ValueError, match="did you mean 'single'"):
        table_of(content, "singel")


def test_geojson_features_that_are_not_single_points():
    line = feature([[0, 0], [1, 1]], "LineString", v=9)
    features = [feature([1, 2, 30], v=5, lat=77), line, feature([[3, 4], [5, 6]], "MultiPoint")]
    table = table_of(collection(features), "lon,lat,z,v", is_sparse=lambda table: True)
    assert_array_equal(table.numbers[:, :2], [[1, 2], [np.nan, np.nan], [3, 4], [5, 6]])
    assert table.numbers[0, 2:].tolist() == [30, 5] and "1 feature(s) are not" in table.notes[0]
    with pytest.raises(ValueError, match="no Point features"):
        table_of(collection([line]), "lon,lat")


def test_projected_geojson_has_no_longitude():
    content = collection(FEATURES, crs={"type": "name", "properties": {"name": "EPSG:27700"}})
    assert table_of(content, "x,y").numbers[0].tolist() == [10.5, 5]
    with pytest.raises(ValueError, match="no column 'lon'"):
        table_of(content, "lon,lat")


def test_the_output_is_compressed_if_its_name_says_so(cli):
    Path("t").write_bytes(CSV)
    line = "interpolate t --on sphere --values v --grid 4x2 -o"
    cli(line, "o.csv.gz")
    assert gzip.decompress(Path("o.csv.gz").read_bytes()).decode() == cli(line, "-")[1]
    cli(line, "o.tsv")
    assert Path("o.tsv").read_text() == cli(line, "-")[1].replace(",", "\t")


@pytest.mark.parametrize("ending", ["tif", "SHP", "gpkg", "asc", "zarr", "parquet", "npy", "nc.gz"])
def test_a_format_that_is_not_written_is_refused_before_reading(refused, ending):
    message = refused(f"interpolate absent --on sphere --values v --grid 4x2 -o map.{ending}")
    assert "not written" in message and ".csv" in message
    assert ".html" in refused(f"verify --on sphere --report map.{ending}")


def geoparquet(cells, **details):
    geo = {"primary_column": "shape", "columns": {"shape": {"encoding": "WKB", **details}}}
    return parquet({"shape": cells}, {"geo": json.dumps(geo)})


@pytest.mark.parametrize("code", [7844, 4674, 9518, 4807])  # The last has grads from Paris.
def test_any_geographic_system_has_longitudes(code):
    crs = pyproj.CRS(code)
    expected = np.array(ROWS)[:, :2].astype(float)
    if code == 4807:
        expected = 0.9 * expected + [2.33722917, 0]
    named = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    without_id = {key: value for key, value in crs.to_json_dict().items() if key != "id"}
    for content in (
        collection(FEATURES, crs=named),
        collection(FEATURES, crs={"type": "EPSG", "properties": {"code": code}}),
        geoparquet(POINTS, crs=crs.to_json_dict()),
        geoparquet(POINTS, crs=without_id),
    ):
        assert_allclose(table_of(content, "lon,lat").numbers, expected)


@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 21, reason="Arrow lacks the type")
@pytest.mark.parametrize(
    ("crs", "columns"), [("OGC:CRS84", "lon,lat"), ("srid:7844", "lon,lat"), ("EPSG:28992", "x,y")]
)
def test_the_geometry_type_of_parquet(crs, columns):
    class Wkb(pa.ExtensionType):
        def __arrow_ext_serialize__(self):
            return json.dumps({"crs": crs}).encode()

        @classmethod
        def __arrow_ext_deserialize__(cls, storage, _):
            return cls(storage, "geoarrow.wkb")

    cells = Wkb(pa.binary(), "geoarrow.wkb").wrap_array(pa.array(POINTS))
    content = parquet({"shape": cells})
    assert table_of(content, columns).numbers[0].tolist() == [10.5, 5]
    if columns == "x,y":
        with pytest.raises(ValueError, match="no column 'lon'"):
            table_of(content, "lon,lat")


def test_geoparquet_that_is_not_single_points():
    lone = [struct.pack("<BII", 1, 4, 1) + point for point in POINTS]
    assert table_of(geoparquet(lone), "lon,lat").numbers[1].tolist() == [50.25, -40.5]
    several = struct.pack("<BII", 1, 4, 3) + b"".join(POINTS)
    for content in geoparquet([several]), geoparquet([PAIRS], encoding="multipoint"):
        with pytest.raises(ValueError, match="MultiPoints"):
            table_of(content, "lon,lat")
    with pytest.raises(ValueError, match="no Point features"):
        table_of(geoparquet([struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1)]), "lon,lat")


@pytest.mark.parametrize(
    ("kind", "result", "expected"),
    [("n", "", None), ("n", "0", None), ("n", "6", 6), ("str", "", np.nan)],
)
def test_a_formula_needs_a_stored_result(kind, result, expected):
    book, buffer, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in ["x", "v"], [1, 2], [2, 4], [3, "=2*A4"]:
        book.active.append(row)
    book.save(buffer)  # Like XlsxWriter, it asks for all to be calculated on opening.
    cell = f'<c r="B4" t="{kind}"><f>2*A4</f><v>{result}</v></c>'.encode()
    with zipfile.ZipFile(buffer) as old, zipfile.ZipFile(edited, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb'<c r="B4".*?</c>', cell, old.read(name)))
    assert table_of(edited.getvalue(), "x").numbers.sum() == 6
    if expected is None:
        with pytest.raises(ValueError, match="formula in cell B4 has no stored result"):
            table_of(edited.getvalue(), "x,v")
    else:
        assert_array_equal(table_of(edited.getvalue(), "v").numbers[:, 0], [2, 4, expected])


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("SITE_LATITUDE,SITE_LONGITUDE,a,b", "2.0,1.0"),
        ("StationLon,lat_station,delta_lon,delta_lat", "1.0,2.0"),
        ("ship_lon,ship_lat,Longitude,Latitude", "3.0,4.0"),
        ("ship_lon,ship_lat,buoy_lon,buoy_lat", None),
        ("west_lon,lat,a,b", None),
    ],
)
def test_a_longitude_may_say_whose_it_is(cli, header, expected):
    Path("t").write_text(f"{header},v\n1,2,3,4,5\n")
    status, out, _ = cli("interpolate t --on sphere --values v --at t -o -")
    assert out.endswith(f"\n{expected},5.0\n") if expected else status == 2


@pytest.mark.parametrize("name", ["csv", *FILES])
def test_damaged_files_give_a_table_or_a_refusal(name):
    rng, whole, refusals = random.Random(name), FILES.get(name, CSV), 0
    for _ in range(40):
        damaged = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(damaged))
            damaged[start : start + rng.choice([0, 1, 1, 1, 9])] = [rng.randrange(256)]
        try:
            table_of(bytes(damaged), "lon,lat,v", lonlat=True, keep=["id"])
        except ValueError as error:
            assert str(error).startswith("table")  # It is ours, and no library's.
            refusals += 1
    assert refusals
