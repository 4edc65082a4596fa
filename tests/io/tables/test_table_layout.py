"""Where the data start: under the header, and under a row of units."""

import pytest
from table_files import table_of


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


def test_a_name_in_the_header_may_have_a_line_break():
    table = table_of('x,"depth\n(m)"\n1,2\n3,4\n', "x,depth (m)")
    assert table.numbers.tolist() == [[1, 2], [3, 4]] and table.lines.tolist() == [3, 4]
