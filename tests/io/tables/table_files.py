"""Reading a table that a test has just spelled out."""

import tempfile
from contextlib import chdir
from pathlib import Path

from manifold_interp.io.tables import TableFile, TableFormat


def table_of(content, columns, form=None, **options):
    """The file is called "table"."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("table").write_bytes(content if isinstance(content, bytes) else content.encode())
        file = TableFile("table", form or TableFormat())
    return file.read(columns.split(","), **options)


def column_of(cells, form=None, **options):
    """A column "v" of these cells, beside one that counts them."""
    rows = [f"{cell}\t{row}" for row, cell in enumerate(cells)]
    return table_of("\n".join(["v\tn", *rows]), "v", form, **options)
