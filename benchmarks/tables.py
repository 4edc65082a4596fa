"""Reading a table of a million rows, against pandas.read_csv."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import faster, race, run

from manifold_interp.io.tables import TableFile, TableFormat

ROWS = 1_000_000
COLUMNS = ["lon", "lat", "temp"]


def measurements():
    rng = np.random.default_rng(0)
    numbers = rng.uniform(-180, 180, ROWS), rng.uniform(-90, 90, ROWS), rng.normal(15, 5, ROWS)
    return pd.DataFrame(dict(zip(COLUMNS, numbers)))


def compare(name, frame, **dialect):
    """Both sides read the three columns of numbers. pandas is told their type and the dialect."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "table.csv")
        frame.to_csv(path, index=False, **dialect)

        def ours():
            return TableFile(path, TableFormat()).read(COLUMNS, lonlat=True).numbers

        theirs = partial(pd.read_csv, path, usecols=COLUMNS, dtype=float, **dialect)
        np.testing.assert_array_equal(ours(), frame[COLUMNS])
        with_arrow = partial(theirs, engine="pyarrow")
        our_time, default_time, arrow_time = race(ours, theirs, with_arrow, repeats=7)
    faster(f"{name}: speed over pandas", our_time, default_time, at_least=0.5)
    faster(f"{name}: over pandas' pyarrow engine", our_time, arrow_time)


def plain():
    compare("4 decimals", measurements().round(4))
    compare("17 digits", measurements())


def untidy():
    """A column of names, a third of them quoted for their comma; 5% of the values are missing."""
    frame = measurements().round(4)
    names = [f"Station {i}, north" if i % 3 == 0 else f"S{i:07}" for i in range(ROWS)]
    frame.insert(0, "name", names)
    frame.loc[np.random.default_rng(1).random(ROWS) < 0.05, "temp"] = np.nan
    compare("text, quotes, gaps", frame)


def decimal_commas():
    compare("decimal commas", measurements().round(4), sep=";", decimal=",")


if __name__ == "__main__":
    run(__doc__, [plain, untidy, decimal_commas], [])
