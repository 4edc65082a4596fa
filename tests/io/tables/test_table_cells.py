"""What cells mean: codes for no data, notations, dates, and rows that are not data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from table_files import column_of, table_of

from manifold_interp.io.tables import TableFormat, date_text, time_text

HEIGHTS = np.r_[-350, np.linspace(-20, 7000, 80).round(1)]
MILD = np.linspace(5, 30, 40).round(2)


@pytest.mark.parametrize(
    ("others", "code"),
    [
        (HEIGHTS, -999),
        (HEIGHTS, -999.9),
        (HEIGHTS, float(np.float32(-999.9))),
        (np.arange(0, 901, 10), -99),
        *((MILD, code) for code in (-1e34, 99.99, -7777, 9.999e20, -(2**31), -1.797e308)),
        (MILD[::8], 99.99),
    ],
)
def test_a_plain_code_is_left_out_with_a_count(others, code):
    table = column_of([code, *others, code])
    assert_array_equal(table.numbers[:, 0], [np.nan, *others, np.nan])
    (note,) = table.notes
    assert "left out 2 cell(s)" in note and "line 2" in note


@pytest.mark.parametrize(
    ("others", "number"),
    [
        (np.arange(-300, 900, 7), -99),
        (np.linspace(0, 100, 50), 99.99),
        (np.linspace(20, 99.5, 50), 99.99),
        (np.arange(1000, 1030), 999),
        (HEIGHTS, 5555),
        (np.arange(50), 10000),
        (np.arange(50), 1e8),
        (np.geomspace(2e22, 7e29, 30), 1e24),
    ],
)
def test_a_real_number_that_resembles_a_code_is_kept_in_silence(others, number):
    table = column_of([number, *others])
    assert table.numbers[0, 0] == number and not table.notes


@pytest.mark.parametrize(
    "cells",
    [
        [-999, *range(-950, 3000, 50)],
        [-999.9, *range(-5000, 3000, 50)],
        [-999] * 9 + [*range(-5000, 3000, 50)],
        [99, *MILD],
        [99.99, *range(60)],
    ],
)
def test_a_doubtful_code_is_kept_with_advice_that_works(cells):
    table = column_of(cells)
    assert table.numbers[:, 0].tolist() == cells and f"`missing='{cells[0]}'`" in table.notes[0]
    assert np.isnan(column_of(cells, TableFormat(missing=(cells[0],))).numbers[0, 0])


def test_a_column_of_nothing_but_a_code_is_refused():
    with pytest.raises(ValueError, match=r"-9999 looks like a code.*missing=\(\)"):
        column_of([-9999] * 6)
    assert (column_of([-9999] * 6, TableFormat(missing=())).numbers == -9999).all()


@pytest.mark.parametrize("mark", ["MM", "M", "n.d.", "missing", "***", "////", "\\N"])
def test_a_mark_for_no_data_may_fill_much_of_a_column(mark):
    table = column_of([1.5, mark, 2.5, mark, 3.5] * 4)
    assert np.isnan(table.numbers).sum() == 8 and "8 cell(s)" in table.notes[0]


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


SITES = "name,x,y,v\nA,1,10,2.5\nB,2,30,3.5\nC,6,20,9\n"


@pytest.mark.parametrize(
    "foot",
    [
        "Total,9,60,15",
        "TOTAL:,,,15",
        ",Total,,15",
        "Grand total,3,20,15",
        "\nSum,9,60,15\nMean,3,20,5\nMax,6,30,9\nSD,2.65,10,3.5",
        "Total,9,60,15\nSource: our survey",
        "Average (3 sites),3.0,20.0,5.0",
    ],
)
def test_summary_rows_are_not_data(foot):
    table = table_of(SITES + foot, "x,y,v", keep=["name"])
    assert table.numbers[:, 2].tolist() == [2.5, 3.5, 9] and table.kept == [("name", [*"ABC"])]
    (note,) = table.notes
    assert "summary row(s)" in note


def test_a_total_may_come_first():
    table = table_of(SITES.replace("A,", "Total,9,60,15\nA,").replace("3.5", "x"), "x,y,v")
    assert table.numbers[:, 0].tolist() == [1, 2, 6] and "line 4: 'x'" in table.notes[-1]


def test_a_label_in_every_row_marks_no_summary():
    table = table_of("kind,v\n" + "".join(f"total,{v}\n" for v in [1, 3, 2, 6] * 4), "v")
    assert len(table.numbers) == 16 and not table.notes


def test_a_place_may_be_called_total_or_max():
    assert len(table_of(SITES + "Max,4,15,9", "x,y,v").numbers) == 4
    assert len(table_of(SITES + "Max,4,15,1\nTotal,13,75,16", "x,y,v").numbers) == 4
    table = table_of(SITES + "Total,7.5,15,1", "x,y,v")
    assert len(table.numbers) == 4 and "read as data" in table.notes[0]


@pytest.mark.parametrize("columns", ["x,y,v", "1,2,3"])
@pytest.mark.parametrize(
    ("row", "units"),
    [
        ("m,m,degC", ["m", "m", "degC"]),
        ("[mm],(mm),-", ["mm", "mm", ""]),
        ("#km,km,m/s", ["km", "km", "m/s"]),
        (",,kg m-2", ["", "", "kg m-2"]),
    ],
)
def test_a_row_of_units_is_not_data(columns, row, units):
    table = table_of(f"x,y,v\n{row}\n1,2,3\n4,5,6\n", columns)
    assert table.numbers.tolist() == [[1, 2, 3], [4, 5, 6]] and table.lines.tolist() == [3, 4]
    assert (table.names, table.units) == (["x", "y", "v"], units)


@pytest.mark.parametrize("row", ["NaN,NaN,NaN", "MM,MM,MM", "lost,lost,lost", "m,2,K"])
def test_a_first_row_without_numbers_is_still_a_row(row):
    assert len(table_of(f"x,y,v\n{row}\n1,2,3\n4,5,6\n", "x,y,v").numbers) == 3


@pytest.mark.parametrize(
    "cell", ["one\n, two", "one\n# two", 'a\n#"b"', "depths\n10, 20", "a\n\nb", "x" * 200_000]
)
@pytest.mark.parametrize("columns", ["x,v", "2,3"])
def test_a_quoted_cell_may_hold_anything(cell, columns):
    quoted = '"' + cell.replace('"', '""') + '"'
    table = table_of(f"note,x,v\n{quoted},1,2\nplain,3,4\n", columns, keep=["1"])
    assert table.numbers.tolist() == [[1, 2], [3, 4]] and not table.notes
    assert table.kept[0][1] == [cell, "plain"] and table.lines[1] == 3 + cell.count("\n")


def test_two_stray_quotes_do_not_swallow_rows_in_silence():
    with pytest.raises(ValueError, match="line 2: a quote"):
        table_of('x,v,note\n1,2,"pipe\n3,4,b\n5,6,12"\n', "x,v")
    assert "further row" in table_of('x,v,note\n1,2,"pipe\n5,6,12"\n', "x,v").notes[0]
