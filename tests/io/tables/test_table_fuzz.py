"""Any bytes give a table or a refusal, and a large file is read exactly as a small one is."""

import csv
import io
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_files import table_of
from test_table_formats import CSV, FILES

from manifold_interp.io.tables import TableFormat, _blocks, _cells

ODD_CELLS = [
    *("", " ", "NA", "MM", "nan", "-inf", "1e999", "calm", "#N/A", "# note", "Total", "m", "[K]"),
    *("1,5", "1.250", "1,234.5", " 7 ", "+3", "1_0", "0x1F", "1d3", ".5", "5.", "\u22124", "-999"),
    *('"', '12"', '"open', '"a\nb"', '"1\n#2"', ' "4"', '"5" ', '"a,b"', '""', "\u00a0", "\0", "é"),
    *("16°26'24\"E", "5 W", "23.9%", "00:30", "2024-02-30", "01/02/2024", "9" * 400, "\t", "\r"),
    *("nan(1)", "infinity", "1e", "-", "\u0663", "\x0c", "1e308", "-1e308"),
]
ODD_LINES = ["", "  ", "# a comment", '# a 12" net', ",,,", ";;;", "1", "1,2,3,4,5", '"",""']
# By default most of the fuzzed tables would be refused, and little could be compared.
TOLERANT = TableFormat(max_bad=1, workers=1)


def random_table(rng):
    delimiter, odd_share = rng.choice(",,;\t |"), rng.choice([0, 0.003, 0.02, 0.2])
    mark, odd_cells = rng.choice("...,") if delimiter != "," else ".", rng.sample(ODD_CELLS, 3)

    def cell():
        number = f"{rng.uniform(-80, 80):.{rng.choice([0, 2, 15])}f}".replace(".", mark)
        return rng.choice(odd_cells) if rng.random() < odd_share else number

    def line():
        gap = " " * rng.randint(1, 3) if delimiter == " " else delimiter
        is_odd = rng.random() < odd_share
        return rng.choice(ODD_LINES) if is_odd else gap.join(cell() for _ in range(4))

    lines = [delimiter.join("abcd"), *(line() for _ in range(rng.randint(0, 50)))]
    return "\n".join(lines) + rng.choice(["", "\n"])


def random_options(rng):
    columns = rng.choice(["a,b,c", "b,c", "d,b", "2,3", "1,2,4"])
    kinds = [{}, {"lonlat": True}, {"maybe_dates": [0]}, {"maybe_text": [1]}, {"keep": ["1", "3"]}]
    return columns, rng.choice(kinds)


def outcome(text, columns, options):
    try:
        table = table_of(text, columns, TOLERANT, **options)
    except ValueError as error:
        assert str(error).startswith("table")
        return str(error)
    assert len(table.numbers) == len(table.lines) and not np.isinf(table.numbers).any()
    numbers = np.nan_to_num(table.numbers, nan=0.123).tolist()
    return numbers, table.lines.tolist(), table.notes, table.kept, table.keys, table.skipped_lines


@pytest.mark.parametrize("seed", range(4))
def test_arrow_and_the_csv_module_agree(seed, monkeypatch):
    rng, blocks_read = random.Random(seed), []

    def counted(*arguments, find=_blocks.regular_blocks):
        found = find(*arguments)
        blocks_read.extend(found)
        return found

    monkeypatch.setattr(_blocks, "regular_blocks", counted)
    monkeypatch.setattr(_blocks, "BLOCK_BYTES", 100)
    monkeypatch.setattr(_blocks, "_EDGE_LINES", 10)
    for _ in range(60):
        text, (columns, options) = random_table(rng), random_options(rng)
        monkeypatch.setattr(_cells, "LARGE_BYTES", 10**9)
        expected = outcome(text, columns, options)
        monkeypatch.setattr(_cells, "LARGE_BYTES", 0)
        assert outcome(text, columns, options) == expected, (text, columns, options)
    assert len(blocks_read) > 30


def test_a_large_file_keeps_its_digits_and_line_numbers():
    numbers = np.random.default_rng(0).normal(size=(45_000, 2))
    lines = [f'"site {i}, north",{a!r},{b!r}' for i, (a, b) in enumerate(numbers.tolist())]
    lines[15_000] = "\n# a pause\n" + lines[15_000]
    lines[40_000] = "lost,0.5,calm"
    numbers[40_000] = 0.5, np.nan
    table = table_of("\r\n".join(["name,a,b", *lines]), "a,b", keep=["name"])
    np.testing.assert_array_equal(table.numbers, numbers)
    assert (
        "line 40004: 'calm'" in table.notes[0] and table.kept[0][1][30_000] == "site 30000, north"
    )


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


@pytest.mark.parametrize("piece", ['"', '""\n', "1", "1,", "1 ", "1°", "1:", "m/", "[", " ", "{"])
def test_long_repetitions_do_not_hang(piece):
    for text in piece * 20_000, "a,b\n" + piece * 20_000 + "x,1\n", '{"a":' + piece * 20_000:
        with suppress(ValueError):
            assert table_of(text, "a,b", lonlat=True).numbers.shape[1] == 2


@given(st.lists(st.text('ab ,;"\n#1', max_size=8), min_size=2, max_size=6))
def test_whatever_the_csv_module_writes_is_read_back(names):
    file = io.StringIO()
    rows = [[row + 0.5, name, row + 0.25] for row, name in enumerate(names)]
    csv.writer(file).writerows([["x", "name", "v"], *rows])
    table = table_of(file.getvalue(), "x,v", keep=["name"])
    assert table.numbers.tolist() == [[x, v] for x, _, v in rows]
    assert table.kept[0][1] == [name.strip() for name in names]
