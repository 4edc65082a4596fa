"""Codes for no data and summary rows are left out, and real numbers are not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from table_files import column_of, table_of

from manifold_interp.io.tables import TableFormat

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
        ([1e17, 1e18, 1e19], 1e20),
        ([1e21, 1e22, 1e23], 1e20),
        (np.arange(-888, 1000, 111), -999),
        (np.arange(9999), 9999),
        ([0, 33, 66, 99] * 5, 99),
        ([*range(60, 101), *[99] * 20], 99),
        (np.geomspace(1, 20_000, 300).round(), 999),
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
        [99, 99, 99, *range(5, 11)],
        [-999, -999, -999, -999, -2150, *MILD],
        [9999, *HEIGHTS],
        [999, 12, 40, 3, 80, 150, 33],
        [-999, -10, -40, -200, -350, -30],
        [-900, *range(-20, 20), -300, 180],
    ],
)
def test_a_doubtful_code_is_refused_with_advice_for_either_reading(cells):
    with pytest.raises(ValueError, match=rf"line 2.*missing=\({float(cells[0])},\).*missing=\(\)"):
        column_of(cells)
    assert column_of(cells, TableFormat(missing=())).numbers[:, 0].tolist() == cells
    assert np.isnan(column_of(cells, TableFormat(missing=(cells[0],))).numbers[0, 0])


def test_the_advice_names_the_codes_of_every_column():
    rows = ["a,b", "99,-999", "99,1", *(f"{n},{n}" for n in range(5, 11))]
    with pytest.raises(ValueError, match=r"\(-999.0, 99.0\)` leaves.*\(-999.0,\)` keeps"):
        table_of("\n".join(rows), "a,b")


@pytest.mark.parametrize(
    ("cell", "limit", "half"),
    [
        *((cell, 0.5, 0.25) for cell in ("<0.5", "< 0,5 mg/l", "0.5 U")),
        *((cell, 0, 0) for cell in ("T", "ND", "n.d.", "not detected", "< d.l.", "BQL")),
        (">1000", 1000, 1000),
        (">9999", 9999, 9999),
    ],
)
def test_a_censored_value_is_never_dropped_unasked(cell, limit, half):
    cells = [cell, 44, 45, 46]
    with pytest.raises(ValueError, match=r"only a limit, first on line 2.*censored='half'"):
        column_of(cells)
    for way, expected in {"limit": limit, "half": half, "omit": np.nan}.items():
        table = column_of(cells, TableFormat(censored=way))
        assert_array_equal(table.numbers[:, 0], [expected, 44, 45, 46])
        assert len(table.notes) == 1


def test_a_column_of_nothing_but_a_code_is_refused():
    with pytest.raises(ValueError, match=r"-9999 looks like a code.*missing=\(\)"):
        column_of([-9999] * 6)
    assert (column_of([-9999] * 6, TableFormat(missing=())).numbers == -9999).all()


@pytest.mark.parametrize("mark", ["MM", "M", "missing", "***", "////", "\\N"])
def test_a_mark_for_no_data_may_fill_much_of_a_column(mark):
    table = column_of([1.5, mark, 2.5, mark, 3.5] * 4)
    assert np.isnan(table.numbers).sum() == 8 and "8 cell(s)" in table.notes[0]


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
    assert len(table_of(SITES + "Summa,7.5,15,1", "x,y,v").numbers) == 4
    assert len(table_of(SITES + "Total,7.5,15,1\nD,7,5,2", "x,y,v").numbers) == 5


@pytest.mark.parametrize(
    "rows",
    [
        "Summa,4,17,15",
        "Total,7.5,15,1",
        "Subtotal,3,20,15\nD,7,5,1\nE,8,6,2\nSubtotal,7.5,5.5,3",
        "North Total,1,10,15\nD,7,5,1",
        "Sub-total,1,10,77\nD,7,5,1",
    ],
)
def test_a_row_that_could_be_a_place_or_a_summary_is_refused(rows):
    with pytest.raises(ValueError, match=r"line 5 says.*all_rows"):
        table_of(SITES + rows, "x,y,v")
    table = table_of(SITES + rows, "x,y,v", TableFormat(all_rows=True))
    assert len(table.numbers) == 3 + len(rows.splitlines())


@pytest.mark.parametrize("name", ["A", '"A\nB"'])
def test_a_subtotal_is_found_deep_in_a_long_table(name):
    rows = [f"{name},1,2,3", *(f"A,{x},0,1" for x in range(3000))]
    rows[2500] = "SUBTOTAL,7,1,2502"
    with pytest.raises(ValueError, match="says 'SUBTOTAL'"):
        table_of("\n".join(["name,x,y,v", *rows]), "x,y,v")
