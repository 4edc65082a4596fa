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
