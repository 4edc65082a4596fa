"""How the table of queries is matched with the samples, and what is copied from it."""

import io
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from manifold_interp._workflows import interpolate
from manifold_interp.io.tables import _read

SAMPLES = "id,lon,lat,v\nA,10,50,1\nB,50,10,2\nC,-60,-20,3\n"
GLOBE = "interpolate s.csv --on sphere --values v --at q.csv -o - "


@pytest.fixture
def run(cli):
    def with_tables(samples, queries, line):
        Path("s.csv").write_text(samples, "utf-8")
        Path("q.csv").write_text(queries, "utf-8")
        return cli(line)

    return with_tables


def test_keep_copies_text_after_the_results(run):
    queries = 'station,lat,lon,name,v\n00123,50,10,"Wien, ""Hohe""\nWarte",-1.50\n007,x,3,=1+1,\n'
    _, out, err = run(SAMPLES, queries, GLOBE + "--keep name,1,v")
    assert out == (
        "lon,lat,v,name,station,v_kept\n"
        '10.0,50.0,1.0,"Wien, ""Hohe""\nWarte",00123,-1.50\n'
        "3.0,NaN,NaN,'=1+1,007,\n"
    )
    assert "'v_kept'" in err and "get no row" not in err


def test_standard_output_is_utf8_in_any_locale(run, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr("sys.stdout", stream)
    run(SAMPLES, "lon,lat,name\n10,50,São Tomé\n", GLOBE + "--keep name")
    assert stream.buffer.getvalue().decode().rstrip().endswith(",São Tomé")


def test_keep_beside_netcdf(run):
    xr = pytest.importorskip("xarray")
    axes = {"level": [1, 2], "lat": [0.0, 50], "lon": [10.0, 20]}
    xr.DataArray(np.arange(8.0).reshape(2, 2, 2), axes, name="v").to_netcdf("s.nc")
    line = "interpolate s.nc --on sphere --at q.csv --keep id,v -o "
    queries = "id,lon,lat,v\n007,10,50,x\n008,20,0,y\n"
    out = pd.read_csv(io.StringIO(run("", queries, line + "-")[1]), dtype={"id": str})
    assert sorted(zip(out.id, out.v)) == [("007", 2), ("007", 6), ("008", 1), ("008", 5)]
    assert list(out)[-2:] == ["id", "v_kept"] and run("", queries, line + "o.nc")[0] == 0
    assert xr.load_dataset("o.nc").id.values.tolist() == ["007", "008"]


def test_keep_is_refused_where_it_cannot_work(run, refused):
    assert "no column 'site'" in run(SAMPLES, SAMPLES, GLOBE + "--keep site")[2]
    assert "--at" in refused("interpolate s.csv --on sphere --values v --grid 4x2 -o - --keep id")
    assert "one table" in refused("interpolate - --on sphere --values v --at - -o -")


@pytest.mark.parametrize(
    "queries",
    ["lat,id,lon\n50,9,10\n", "lon,lat\n10,50\n", "9,10,50\n", "n,Latitude,Longitude\n9,50,10\n"],
)
def test_numbered_coordinates_follow_their_names(run, queries):
    assert run(SAMPLES, queries, GLOBE + "--coords 2,3")[1] == "lon,lat,v\n10.0,50.0,1.0\n"


def test_numbered_coordinates_under_other_names(run):
    status, _, err = run(SAMPLES, "lat,a,b\n50,9,10\n", GLOBE + "--coords 2,3")
    assert status == 2 and "'lat' is column 3 of s.csv but column 1" in err
    status, _, err = run(SAMPLES, "n,e,north\n9,10,50\n", GLOBE + "--coords 2,3")
    assert status == 0 and "took e, north for lon, lat" in err


@pytest.mark.parametrize(
    "names",
    ["longitude,latitude", "LNG,LAT", "Longitude (°E),Latitude (°N)", "decimalLongitude,lat_dd"],
)
def test_usual_names_of_longitude_and_latitude_need_no_flag(run, names):
    samples = SAMPLES.replace("lon,lat", names)
    assert run(samples, "Latitude,Long\n50,10\n", GLOBE)[1] == f"{names},v\n10.0,50.0,1.0\n"


def test_a_longitude_that_counts_westward_is_not_taken_unasked(run):
    assert run(SAMPLES.replace("lon,", "Longitude (W),"), SAMPLES, GLOBE)[0] == 2


LINE = "interpolate s.csv --coords t --values v -o - --on "
DAYS = "t,v\n2024-02-28,0\n2024-02-29,1\n2024-03-01,2\n2024-03-02,3\n"
CLOCK = "t,v\n23:00,1\n01:00,3\n12:00,50\n"


def test_dates_as_a_coordinate(run):
    out = run(DAYS, "t\n29.02.2024 12:00\n", LINE + "euclidean --at q.csv")[1]
    when, value = out.split()[1].split(",")
    assert when == "2024-02-29T12:00:00" and float(value) == pytest.approx(1.5)
    assert run(DAYS, "", LINE + "euclidean --grid 2")[1] == "t,v\n2024-02-28,0.0\n2024-03-02,3.0\n"


def test_times_go_round_the_clock(run):
    assert run(CLOCK, "t\n12:00 AM\n", LINE + "circle --at q.csv")[1] == "t,v\n00:00,2.0\n"
    assert run(CLOCK, "t\n24\n", LINE + "circle --at q.csv")[1] == "t,v\n24.0,2.0\n"
    assert run(CLOCK, "", LINE + "circle --grid 2")[1] == "t,v\n00:00,2.0\n12:00,50.0\n"
    assert "24 is a day" in run(CLOCK, "", LINE + "circle --grid 2 --period 1440")[2]
    _, out, err = run(DAYS, "", LINE + "circle --grid 2 --period 24")
    assert "period is 24 days" in err and out.split()[2].startswith("2024-01-13,")


@pytest.mark.parametrize(
    ("samples", "queries"), [(DAYS, "t\n45351\n"), (DAYS, CLOCK), (CLOCK, "t\n3\n")]
)
def test_the_tables_must_agree_about_times(run, samples, queries):
    status, _, err = run(samples, queries, LINE + "euclidean --at q.csv")
    assert status == 2 and "in one table" in err


@pytest.mark.parametrize(
    ("cell", "samples", "row"),
    [(datetime(2024, 3, 1), DAYS, "2024-03-01,2.0"), (time(1, 0), CLOCK, "01:00,3.0")],
)
def test_dates_and_times_from_a_workbook(run, cell, samples, row):
    book = openpyxl.Workbook()
    book.active.append(["t"])
    book.active.append([cell])
    book.save("q.xlsx")
    assert run(samples, "", LINE + "euclidean --at q.xlsx")[1].split()[1] == row


@pytest.mark.parametrize(
    ("samples", "line"),
    [
        (SAMPLES, "interpolate s.csv --on sphere --values v -o - --grid 7x5"),
        (SAMPLES, "interpolate s.csv --on euclidean --coords 2,3 --values v -o - --grid 7x5"),
        (DAYS, LINE + "euclidean --grid 13"),
    ],
)
def test_a_grid_in_pieces_is_the_same_grid(run, monkeypatch, samples, line):
    whole = run(samples, "", line)
    monkeypatch.setattr(interpolate, "NUMBERS_AT_ONCE", 3)
    pieces = run(samples, "", line)
    tables = [pd.read_csv(io.StringIO(out)) for _, out, _ in (whole, pieces)]
    pd.testing.assert_frame_equal(*tables, rtol=1e-12)
    assert pieces[2] == whole[2]


def test_units_under_a_cloud_header_do_not_shift_its_vertices(run, monkeypatch):
    points = np.c_[np.arange(30.0), np.zeros((30, 2))]
    np.savetxt("c.csv", points, delimiter=",", header="x,y,z\nmm,mm,mm", comments="")
    parsed = []

    def counted(source, *rest, read_cells=_read.read_cells):
        parsed.append(source.name)
        return read_cells(source, *rest)

    monkeypatch.setattr(_read, "read_cells", counted)
    line = (
        "interpolate s.csv --on cloud --cloud c.csv --dim 1 --vertex n --values v --at q.csv -o -"
    )
    _, out, err = run("n,v\n0,1\n29,5\n", "n,id\n0,01\n29,02\n", line + " --keep id")
    result = pd.read_csv(io.StringIO(out), dtype={"id": str})
    assert_allclose(result[["x", "v"]], [[0, 1], [29, 5]])
    assert result.id.tolist() == ["01", "02"] and "line 2 is taken as the units" in err
    assert parsed == ["c.csv", "s.csv", "q.csv"]


def test_a_quantity_gets_its_unit(run, monkeypatch):
    drawn = []
    monkeypatch.setattr("manifold_interp.plot.save", lambda figure, path: drawn.append(figure))
    run("t,v\ns,hPa\n0,1\n1,2\n", "", LINE + "euclidean --grid 3 --plot p.png")
    assert "hPa" in drawn[0].axes[0].get_ylabel()


def first_value(result):
    status, out, err = result
    assert status == 0, err
    return float(out.splitlines()[1].split(",")[-1])


@pytest.mark.parametrize(
    ("samples", "queries"), [("x,v\nkm,K\n", "x\nm\n"), ("x (km),v\n", "x_m\n")]
)
def test_queries_are_converted_to_the_unit_of_the_samples(run, samples, queries):
    line = "interpolate s.csv --on euclidean --coords 1 --values v --at q.csv -o -"
    assert first_value(run(samples + "0,1\n2,5\n4,9\n", queries + "2000\n", line)) == 5
    assert "convert one" in run(samples + "0,1\n2,5\n", "x\ns\n2\n", line)[2]


@pytest.mark.parametrize(
    ("units", "place"),
    [
        ("degrees_west,degrees_north", "60,-20"),
        ("°W,°S", "60,20"),
        ("rad,rad", f"{np.radians(-60)},{np.radians(-20)}"),
    ],
)
def test_longitudes_and_latitudes_in_other_units(run, units, place):
    assert first_value(run(SAMPLES, f"lon,lat\n{units}\n{place}\n", GLOBE)) == pytest.approx(3)


@pytest.mark.parametrize("queries", ["m,m\n10,50", "°W,°N\n-60,20", "°N,°E\n50,10"])
def test_units_that_contradict_the_globe_are_refused(run, queries):
    assert "is in" in run(SAMPLES, "lon,lat\n" + queries, GLOBE)[2]


def test_a_zone_in_one_table_needs_one_in_the_other(run):
    samples = "t,v\n2024-03-01T09:00+09:00,1\n2024-03-01T18:00+09:00,2\n"
    line = LINE + "euclidean --at q.csv"
    assert "no zone in the queries" in run(samples, "t\n2024-03-01T09:00\n", line)[2]
    assert first_value(run(samples, "t\n2024-03-01T09:00Z\n", line)) == 2
    assert first_value(run(samples, "t\nUTC\n2024-03-01T09:00\n", line)) == 2


def test_no_query_is_taken_for_a_code_or_a_summary(run):
    queries = "name,t\nA,1\nB,2\nC,-99\nD,-9999\nTotal,-10095\n"
    out = run("t,v\n-200,0\n2,5\n", queries, LINE + "euclidean --at q.csv")[1]
    assert pd.read_csv(io.StringIO(out)).t.tolist() == [1, 2, -99, -9999, -10095]
    out = run("t,v\n-200,0\n2,5\n", "t\n1\n-99\n-9999\n", LINE + "euclidean --at q.csv")[1]
    assert_allclose(pd.read_csv(io.StringIO(out)).t, [1, -99, np.nan])


MIDWAY = "interpolate s.csv --on euclidean --coords t --values 2 --at q.csv -o - "


@pytest.mark.parametrize(
    ("name", "values", "flags", "expected"),
    [
        ("Wdir (degrees)", (350, 20), "", 5),
        ("wind_dir", (350, 20), "", 5),
        ("wind_dir", (350, 20), "--numbers 2", 185),
        ("theta [rad]", (6.2, 0.1), "--angle 2", 3.15 - np.pi),
        ("theta", (6.2, 0.1), "--angle 2 --angle-period 2pi", 3.15 - np.pi),
        ("slope (deg)", (-2, 4), "", 1),
        ("basin code", (1, 17), "", 1),
        ("basin code", (1, 17), "--numbers 2", 9),
    ],
)
def test_a_heading_says_what_a_column_holds(run, name, values, flags, expected):
    samples = f"t,{name}\n-1,{values[0]}\n1,{values[1]}\n"
    assert first_value(run(samples, "t\n0\n", MIDWAY + flags)) == pytest.approx(expected)


def test_an_angle_that_could_be_in_radians_is_refused(run):
    assert "--angle-period 2pi" in run("t,a\n-1,6.2\n1,0.1\n", "t\n0\n", MIDWAY + "--angle 2")[2]


@pytest.mark.parametrize("classes", [["1.1", "1.10", "2"], ["01234", "20", "3"], ["1.10", "1.2"]])
def test_classes_are_kept_as_written(run, classes):
    samples = "t,v\n" + "".join(f"{row},{name}\n" for row, name in enumerate(classes))
    assert run(samples, samples, MIDWAY + "--method nearest")[1].replace(".0,", ",") == samples


def test_a_converted_coordinate_loses_the_unit_in_its_name(run):
    table = "lon (°W),lat,v\n60,20,1\n"
    assert run(table, table, GLOBE + "--coords 1,2")[1] == "lon,lat,v\n-60.0,20.0,1.0\n"


PLANE = "interpolate s.csv --on euclidean --coords 1,2 --values v --at q.csv -o -"


def test_numbered_coordinates_follow_their_names_in_another_unit(run):
    samples = "x_km,y_km,v\n0,0,1\n1,0,2\n0,1,3\n"
    assert first_value(run(samples, "y_m,x_m\n0,1000\n", PLANE)) == 2


def test_the_axes_of_a_map_need_one_unit_but_a_depth_does_not(run):
    table = "x (km),y (m),v\n0,0,1\n1,0,2\n"
    assert "one axis in km" in run(table, table, PLANE)[2]
    table = table.replace("y", "depth")
    assert first_value(run(table, table, PLANE)) == 1


def test_a_hemisphere_may_end_a_name(run):
    queries = "lon_W,lat_S\n60,20\n"
    samples = "lon_W,lat_S,v\n60,20,1\n"
    assert run(samples, queries, GLOBE + "--coords 1,2")[1] == "lon,lat,v\n-60.0,-20.0,1.0\n"


def test_only_one_of_longitude_and_latitude_may_say_whose_it_is(run):
    assert first_value(run(SAMPLES, "SITE_LONGITUDE,lat\n50,10\n", GLOBE)) == 2


def test_limits_are_no_classes_once_the_user_has_said_what_they_are(run):
    samples = "t,v\n0,<0.5\n1,<0.5\n2,3\n"
    assert first_value(run(samples, "t\n0\n", MIDWAY + "--method nearest --censored half")) == 0.25
