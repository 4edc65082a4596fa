"""Reading columns of numbers from tables in several formats, and writing them as CSV.

`TableFile` in `_read` takes a table through these steps:

1. `_files` unpacks the file and recognises its format.
2. `_layout` finds the delimiter, the header and the wanted columns.
3. `_text`, or another format's reader in `_files`, extracts the cells of those columns.
4. `_columns` turns the cells into numbers, with the `_notations` of numbers, angles and dates.
5. `_screening` leaves out summary rows and codes for "no data", or refuses what could be either.
"""

from ._columns import MISSING_TEXT as MISSING_TEXT
from ._layout import axis_named as axis_named
from ._layout import is_column_number as is_column_number
from ._notations import date_text as date_text
from ._notations import time_text as time_text
from ._read import TableFile as TableFile
from ._table import Table as Table
from ._table import TableFormat as TableFormat
from ._write import is_table_name as is_table_name
from ._write import write_csv as write_csv
from ._write import write_csv_pieces as write_csv_pieces

__all__: list[str] = []
