"""Tables as people really save them."""

import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from manifold_interp.io.tables import TableFile, TableFormat

ROWS = [f"{10.5 + 40 * i},{-60.25 + 15 * i},{3.125 + i},site {i}" for i in range(9)]
CLEAN = "\n".join(["lon,lat,t°,name", *ROWS, ""])
COMMAND = "interpolate t.csv --on sphere --grid 4x2 -o - "
NAMED = "--coords lon,lat --values t°"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read_table(path, columns, form, **options):
    return TableFile(path, form).read(columns, **options)


@pytest.fixture
def read(cli):
    def run(content, flags=NAMED):
        Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cli(COMMAND + flags)

    return run


VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "utf-16-be": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "excel hint": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "spaces": CLEAN.replace("site ", "site").replace(",", "   ").replace("\n", "\n  "),
    "quoted": "\n".join('"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()),
    "title": 'Cruise 7, leg 2\n# a 12" net; lon, lat\n\n' + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "untidy names": CLEAN.replace("lon,lat", " LON,Lat "),
    "typographic minus": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS.keys())
def test_reads_as_the_clean_file(read, content):
    expected = read(CLEAN)
    assert expected[0] == 0 and read(content) == expected


@pytest.mark.parametrize("top", ["", "# notes\n", "A title\n", "lon,lat,t,name\n"])
def test_columns_by_number(read, top):
    out = read(top + "\n".join(ROWS), "--coords 1,2 --values 3")[1]
    assert out.splitlines()[1:] == read(CLEAN)[1].splitlines()[1:]


def test_workbooks(read, cli):
    book = openpyxl.Workbook()
    for row in ["Title"], [], ["lon", "lat", "t°"], *(map(float, r.split(",")[:3]) for r in ROWS):
        book.active.append(list(row))
    expected = read(CLEAN)
    book.save("t.csv")
    assert cli(COMMAND + NAMED) == expected
    notes = book.create_sheet("Read me", 0)
    for row in ["Version", 2], ["lon", "degrees"], ["lat", "degrees"]:
        notes.append(row)
    book.save("t.csv")
    assert cli(COMMAND + NAMED)[:2] == expected[:2]
    book.copy_worksheet(book["Sheet"])
    book.save("t.csv")
    assert "--sheet" in cli(COMMAND + NAMED)[2]
    assert cli(COMMAND + NAMED + " --sheet Sheet") == expected


@pytest.mark.parametrize(
    "row",
    [
        "1,2,,x",
        "1,2,NA,x",
        "NULL,2,3,x",
        "#N/A,2,3,x",
        "1,2,calm,x",
        "1,2,inf,x",
        "1,-99.99,3,x",
        "-999,2,3,x",
        "1,2,-999,x",
        "1,2,9.96921e36,x",
        "1,5,2,5,3,x",
    ],
)
def test_a_bad_row_is_left_out_and_reported(read, row):
    status, out, err = read(CLEAN + row)
    assert (status, out) == read(CLEAN)[:2]
    assert "1 cell(s)" in err and "line 11" in err


def test_true_numbers_in_a_workbook_ignore_its_text_cells(tmp_path):
    book = openpyxl.Workbook()
    for cell in "v", 1.375, 2.625, "3,5":
        book.active.append([cell])
    book.save(tmp_path / "t.xlsx")
    assert read_table(str(tmp_path / "t.xlsx"), ["v"], TableFormat()).numbers.ravel().tolist() == [
        1.375,
        2.625,
        3.5,
    ]


def test_a_code_is_found_beside_a_wide_range(tmp_path):
    (tmp_path / "t.csv").write_text("\n".join(map(str, ["height", -999, *range(0, 1500, 15)])))
    assert "-999" in read_table(str(tmp_path / "t.csv"), ["height"], TableFormat()).notes[0]


def test_a_code_can_be_kept_or_named(read):
    clean = read(CLEAN)[1]
    assert read(CLEAN + "1,2,-999,x", NAMED + " --missing none")[1] != clean
    assert read(CLEAN + "1,2,-1,x", NAMED + " --missing -1")[1] == clean


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("lon,lat,t°\n", "no row"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\1\2\3", "not a text table"),
        (b"PK\x03\x04broken", "workbook"),
        (CLEAN + "1,2,calm,x\n" * 5, "--max-bad"),
        (CLEAN + "1,2,,x\n" * 20, "--max-bad"),
        ("lon,lat,t°\n35,139,1\n30,20,2\n", "swapped"),
        ("lon\tlat\tt°\n1\t2\t1,234\n3\t4\t5,678\n", "--decimal"),
        ("lon;lat;t°\n1,5;2;1.234\n3;4;5.678\n", "--decimal"),
        ("lon;lat;t°\n1;2;1,5\n3;4;1.125\n", "--decimal"),
        (CLEAN.replace("name", "lat"), "2 and 4"),
        (CLEAN.replace("site 2", '"site'), "quote"),
        ("\n".join(ROWS), "by number"),
    ],
)
def test_refusals(read, content, cause):
    status, out, err = read(content)
    assert (status, out) == (2, "") and cause in err


@pytest.mark.parametrize(
    ("content", "options", "keyword", "flag"),
    [
        (CLEAN + "1,2,-999,x", {}, "`missing=()` keeps", "--missing none keeps"),
        (CLEAN + "1,2,calm,x\n" * 5, {}, "`max_bad=1`", "--max-bad 1"),
        ("lon;lat;t°\n1;2;1,5\n3;4;1.125\n", {}, "`decimal=','` or", "--decimal , or"),
        ("lon,lat,t°\n35,139,1\n", {}, "`columns` takes", "--coords takes"),
        (CLEAN, {"encoding": "morse"}, "`encoding='morse'` is", "--encoding morse is"),
    ],
)
def test_options_are_named_as_the_caller_knows_them(read, content, options, keyword, flag):
    flags = "".join(f" --{name} {value}" for name, value in options.items())
    assert flag in read(content, NAMED + flags)[2]
    try:
        table = read_table("t.csv", ["lon", "lat", "t°"], TableFormat(**options), lonlat=True)
        message = table.notes[0]
    except ValueError as error:
        message = str(error)
    assert keyword in message and "--" not in message


def test_the_word_quote_in_a_file_name_is_no_open_quote(tmp_path):
    path = tmp_path / "quotes.csv"
    path.write_text("1,2\n3,4\n")
    assert read_table(str(path), ["2"], TableFormat()).numbers.tolist() == [[2], [4]]


def test_reading_a_table_loads_nothing_heavy():
    code = "import sys, manifold_interp.io.tables; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    heavy = {"bs4", "h5py", "matplotlib", "numba", "openpyxl", "pyarrow", "scipy", "xarray"}
    assert not heavy & set(loaded)


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr("manifold_interp.io.tables._files.MAX_BYTES", 100)
    assert "past the limit" in read(CLEAN)[2]


def test_a_name_like_a_formula_stays_text(read):
    out = read(CLEAN.replace("t°", "=1+1"), "--coords lon,lat --values =1+1")[1]
    assert out.startswith("lon,lat,'=1+1\n")


@given(
    rows=st.lists(st.tuples(*[st.floats(-98, 98)] * 2), min_size=1, max_size=20),
    delimiter=st.sampled_from(",;\t |"),
)
def test_numbers_survive_to_the_last_bit(tmp_path_factory, rows, delimiter):
    path = tmp_path_factory.mktemp("table") / "t.txt"
    path.write_text("\n".join(delimiter.join(map(str, row)) for row in [("a", "b"), *rows]))
    assert read_table(str(path), ["a", "b"], TableFormat()).numbers.tolist() == list(
        map(list, rows)
    )


@pytest.mark.parametrize(
    ("file", "columns", "count", "first"),
    [
        ("torus/rota8000-trp.csv", ["2", "3", "8"], 18748, [-66.217, 131.012, 113.8]),
        ("torus/rama8000-general-noGPIVpreP.data", ["1", "2"], 27151, [-179, -179]),
        ("circle/723170TYA.CSV", ["Wdir (degrees)", "Wspd (m/s)"], 8760, [200, 6.2]),
    ],
)
def test_public_files_as_they_are(real_data, file, columns, count, first):
    table = read_table(str(real_data / file), columns, TableFormat())
    assert len(table.numbers) == count and table.numbers[0].tolist() == first
