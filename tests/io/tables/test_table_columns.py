"""What cells mean: decimal marks, angles, units, dates and times."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_files import column_of, table_of

from manifold_interp.io.tables import TableFormat, date_text, time_text


def test_thousands_or_a_fraction_between_semicolons():
    text = "x;v\n1;850\n2;990\n3;1.250\n"
    with pytest.raises(ValueError, match="fraction or thousands"):
        table_of(text, "x,v")
    assert table_of(text, "v", TableFormat(decimal=",")).numbers[-1] == 1250
    assert table_of(text, "v", TableFormat(decimal=".")).numbers[-1] == 1.25
    assert table_of(text + "4;0.5\n", "v").numbers[2] == 1.25
    assert table_of("a;b\n16.375;48.125\n", "a,b", lonlat=True).numbers[0, 1] == 48.125


@pytest.mark.parametrize(
    ("lon", "lat"),
    [
        ("16.44W", "0.51S"),
        ("-16.44°", "-0.51°"),
        ("16,44° W", "0,51° S"),
        ("16°26'24\"W", "0°30'36\"S"),
        ("-16°26'24''", "-0°30'36''"),
        ("16° 26\u2032 24\u2033 w", "0º30\u201936\u201ds"),
        ("W 16° 26.4'", "S0 30.6"),
        ("16 26 24 W", "00:30:36S"),
        ("16d26m24sW", "-0d30m36s"),
        ("016-26-24W", "00-30-36S"),
    ],
)
@pytest.mark.parametrize(("header", "columns"), [("a;b\n", "a,b"), ("a;b\n", "1,2"), ("", "1,2")])
def test_degrees_as_they_are_written(lon, lat, header, columns):
    table = table_of(header + f"{lon};{lat}\n" * 2, columns, lonlat=True)
    assert_allclose(table.numbers, [[-16.44, -0.51]] * 2, rtol=1e-14)
    assert not table.notes


@pytest.mark.parametrize("lon", ["-16.44W", "16°61'E", "16.5°30'E", "E16W", "16.44O", "16N"])
def test_a_contradictory_angle_is_left_out(lon):
    table = table_of(f"a,b\n1E,2N\n3W,4S\n{lon},5N\n", "a,b", lonlat=True)
    assert_array_equal(table.numbers[:, 0], [1, -3, np.nan])
    assert "line 4" in table.notes[0]


def test_hemispheres_give_swapped_columns_away():
    with pytest.raises(ValueError, match="swapped"):
        table_of("a,b\n48N,16E\n47N,15E\n", "a,b", lonlat=True)


@pytest.mark.parametrize("unit", ["%", "°", "°C", " m/s", " W"])
def test_a_unit_in_every_cell(unit):
    table = column_of([f"23.9{unit}", f"5{unit}", "0", f"-1.5{unit}"])
    assert table.numbers[:, 0].tolist() == [23.9, 5, 0, -1.5] and table.units == [unit.strip()]


@pytest.mark.parametrize("cells", [["5 m", "2 km", "3 m"], ["20%", "30%", "0.25"]])
def test_mixed_units_are_refused(cells):
    with pytest.raises(ValueError, match="one unit"):
        column_of(cells)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T18:30",
        "2024-03-25 18:30:00Z",
        "2024-03-25T20:00+01:30",
        "2024-03-25 18:30:00 UTC",
        "2024/3/25 18:30",
        "25/03/2024 18:30",
        "3/25/2024 6:30 PM",
        "25.03.2024 17:30 -01:00",
        "25-Mar-2024 18:30",
        "March 25, 2024 18:30",
    ],
)
def test_dates_as_they_are_written(cell):
    table = column_of([cell, "", cell], maybe_dates=[0])
    assert table.dates == [0]
    assert date_text(table.numbers[:, 0]).tolist()[:2] == ["2024-03-25T18:30:00", "NaN"]


def test_the_order_of_day_and_month_is_never_guessed():
    def first(cells, **options):
        return date_text(column_of(cells, TableFormat(**options), maybe_dates=[0]).numbers[0])[0]

    assert first(["01/02/2024", "13/02/2024"]) == "2024-02-01"
    assert first(["01/02/2024", "01/13/2024"]) == "2024-01-02"
    assert first(["01/02/2024"], date_order="dmy") == "2024-02-01"
    for cells in ["01/02/2024", "01/03/2024"], ["13/01/2024", "01/13/2024"]:
        with pytest.raises(ValueError, match="date_order"):
            first(cells)
    with pytest.raises(ValueError, match="four digits"):
        first(["01/02/24"])


def test_times_of_day_are_hours():
    table = column_of(["00:30", "12:15 AM", "12:00 pm", "1:30:36 PM", "24:00"], maybe_dates=[0])
    assert table.times == [0] and table.numbers[:, 0].tolist() == [0.5, 0.25, 12, 13.51, 24]
    assert time_text(table.numbers[:2, 0]).tolist() == ["00:30", "00:15"]
    assert time_text(table.numbers[3:, 0]).tolist() == ["13:30:36", "24:00:00"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024-03-04 6:30 PM", "2024-03-04T18:30:00"),
        ("04/03/2024 24:00", "2024-03-05"),
        ("2024-03", "2024-03-01"),
        ("03/13/2024", "NaN"),
        ("30/02/2024", "NaN"),
        ("01/01/0000", "NaN"),
        ("Mon 3 2024", "NaN"),
    ],
)
def test_a_date_is_never_swapped_or_made_up(cell, expected):
    table = column_of([cell, "2024-01-01"], TableFormat(date_order="dmy"), maybe_dates=[0])
    assert date_text(table.numbers[:1, 0]).tolist() == [expected]


def test_a_point_in_any_column_casts_doubt_on_a_comma():
    with pytest.raises(ValueError, match="fraction or thousands"):
        table_of("x;v;w\n1;1,250;2.5\n2;3;4\n", "x,v")
    assert table_of("x;v;day\n1;1,250;25.03.2024\n2;3;26.03.2024\n", "x,v").numbers[0, 1] == 1.25


def test_times_with_and_without_an_offset_are_refused():
    with pytest.raises(ValueError, match="without a zone"):
        column_of(["2024-03-01T12:00+09:00", "2024-03-01T13:00"], maybe_dates=[0])
