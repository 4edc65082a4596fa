"""Reading columns of numbers from tables in several formats, and writing them as CSV.

`TableFile` opens a source of rows, finds its layout, takes the wanted cells, settles the decimal
mark, parses the cells, and leaves out those that stand for "no data". The regular stretches of a
large text go to Arrow's reader, and everything else to the csv module.
"""

from ._dates import date_text as date_text
from ._dates import time_text as time_text
from ._format import TableFormat as TableFormat
from ._globe import axis_named as axis_named
from ._header import is_column_number as is_column_number
from ._labels import MISSING_TEXT as MISSING_TEXT
from ._read import Draft as Draft
from ._read import TableFile as TableFile
from ._sentinels import outlying_sentinels as outlying_sentinels
from ._table import Table as Table
from ._write import check_csv_name as check_csv_name
from ._write import write_csv as write_csv
from ._write import write_csv_pieces as write_csv_pieces

__all__: list[str] = []
