"""Reading columns of numbers from text files and workbooks, and writing them as CSV."""

from ._read import Table as Table
from ._read import TableFormat as TableFormat
from ._read import read_table as read_table
from ._write import write_csv as write_csv

__all__: list[str] = []
