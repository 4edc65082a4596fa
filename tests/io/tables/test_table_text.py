"""Delimited text: encodings, quotes, odd rows, and files of many blocks."""

import csv
import io
import random
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from table_files import table_of

from manifold_interp.io.tables import TableFormat, _text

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
def test_many_blocks_are_read_as_the_csv_module_splits_the_whole(seed, monkeypatch):
    rng = random.Random(seed)
    parse_lines = _text._parse_lines
    parsed = []

    def recorded(*arguments):
        parsed.append(parse_lines(*arguments))
        return parsed[-1]

    for _ in range(60):
        text = random_table(rng)
        columns, options = random_options(rng)
        monkeypatch.setattr(_text, "BLOCK_BYTES", 10**9)
        monkeypatch.setattr(_text, "_parse_lines", lambda *_: None)
        expected = outcome(text, columns, options)
        monkeypatch.setattr(_text, "BLOCK_BYTES", rng.choice([100, 1000]))
        monkeypatch.setattr(_text, "_parse_lines", recorded)
        assert outcome(text, columns, options) == expected, (text, columns, options)
    assert sum(bool(lines and lines.odd) for lines in parsed) > 5
    assert sum(bool(lines and not lines.odd) for lines in parsed) > 30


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


@given(st.lists(st.text('ab ,;"\n#1', max_size=8), min_size=2, max_size=6))
def test_whatever_the_csv_module_writes_is_read_back(names):
    file = io.StringIO()
    rows = [[row + 0.5, name, row + 0.25] for row, name in enumerate(names)]
    csv.writer(file).writerows([["x", "name", "v"], *rows])
    table = table_of(file.getvalue(), "x,v", keep=["name"])
    assert table.numbers.tolist() == [[x, v] for x, _, v in rows]
    assert table.kept[0][1] == [name.strip() for name in names]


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


@pytest.mark.parametrize("delimiter", ",\N{BROKEN BAR}")
@pytest.mark.parametrize("row", ['1, "a,b",2', '# a,"b\n1,,2', "1,,2,,", '1,12",2'])
def test_rows_that_arrow_alone_would_misread(row, delimiter):
    text = f"x,name,v\n{row}\n3,c,4\n".replace(",", delimiter)
    assert table_of(text, "x,v", TableFormat(delimiter)).numbers.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf16_without_a_mark_is_refused_until_it_is_named(encoding):
    content = "x,t°\n1,2\n".encode(encoding)
    with pytest.raises(ValueError, match=f"encoding=.*{encoding}"):
        table_of(content, "x,t°")
    assert table_of(content, "x,t°", TableFormat(encoding=encoding)).numbers.tolist() == [[1, 2]]


def test_names_in_another_code_page_stay_distinct():
    content = "x,name\n1,砂\n2,、\n3,。\n".encode("shift_jis")  # cp1252 lacks some of these bytes.
    assert len(table_of(content, "x,name", maybe_text=[1]).keys) == 3
    named = table_of(content, "x", TableFormat(encoding="shift_jis"), keep=["name"])
    assert named.kept == [("name", [*"砂、。"])]


@pytest.fixture
def cpu_limit():
    """Fail after 20 s of processor time, which a busy machine does not use up any sooner."""
    if not hasattr(signal, "SIGPROF"):
        pytest.skip("this system has no timer of processor time")
    handler = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("reading hangs"))
    signal.setitimer(signal.ITIMER_PROF, 20)
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, handler)


@pytest.mark.parametrize("piece", ['"', '""\n', "1", "1,", "1 ", "1°", "1:", "m/", "[", " ", "{"])
def test_long_repetitions_do_not_hang(piece, cpu_limit):
    """Linear work on so many characters takes about a second, and quadratic work many minutes."""
    run = piece * 200_000
    for text in run, '{"a":' + run:
        with pytest.raises(ValueError, match=r"^table (has no column|is empty|is not valid JSON)"):
            table_of(text, "a,b")
    table = table_of(f"a,b\n1,2\n{run}x,1\n3,4\n", "a,b", lonlat=True)
    assert np.isnan(table.numbers[1, 0]) and table.numbers[[0, 2]].tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [("cp1251", ["Лес", "Ђак"]), ("shift_jis", ["あ", "砂、表"]), ("cp866", ["вода", "лес"])],
)
@pytest.mark.parametrize("delimiter", [",", " "])
def test_names_from_a_code_page_keep_their_bytes(cli, encoding, names, delimiter):
    text = "x,cover\n0.0,{}\n1.0,{}\n".format(*names)
    Path("s").write_bytes(text.replace(",", delimiter).encode(encoding))
    line = "interpolate s --on euclidean --coords x --values cover --method nearest -o o.csv"
    assert "--encoding" in cli(line, "--grid", 2)[2]
    assert Path("o.csv").read_bytes() == text.encode(encoding)
    cli(line, "--grid", 2, "--encoding", encoding)
    assert Path("o.csv").read_bytes() == text.encode()

    Path("v").write_text("x,v\n0,1\n1,2\n")
    cli("interpolate v --on euclidean --coords x --values v --at s --keep cover -o o.csv")
    assert Path("o.csv").read_bytes().decode(encoding).endswith(f"2.0,{names[1]}\n")


@pytest.mark.parametrize("count", ["3", " 3  50 50 1"])
@pytest.mark.parametrize("space", ["  ", "\t"])
def test_gslib(count, space):
    rows = "1 2 .5\n3 4 .25\n".replace(" ", space)
    content = f"Wells, 2 of them\n{count}\nX\nY\nAu, g/t\n{rows}"
    table = table_of(content, "y,3")
    assert table.numbers.tolist() == [[2, 0.5], [4, 0.25]] and table.lines.tolist() == [6, 7]
    assert table.names == ["y", "Au, g/t"]


def test_a_site_named_by_a_number_is_no_count_of_columns():
    assert table_of("id x\n2 1\nA 2\nB 3\nC 4\n", "x").numbers.sum() == 10


def test_the_sample_file_of_gslib(real_data):
    path = real_data / "tables/gslib_cluster.dat"
    table = table_of(path.read_bytes(), "Xlocation,Declustering Weight")
    assert table.numbers.tolist() == np.loadtxt(path, skiprows=7)[:, [0, 4]].tolist()


@pytest.mark.parametrize(
    "header", ["# id, lat, lon", "#id,lat,lon", "# id lat lon", "#id; lat; lon"]
)
@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
def test_a_comment_may_name_the_columns_with_another_delimiter(header, delimiter):
    table = table_of(header + "\n1 20 30\n2 21 31\n".replace(" ", delimiter), "lon,lat,id")
    assert table.numbers.tolist() == [[30, 20, 1], [31, 21, 2]]
