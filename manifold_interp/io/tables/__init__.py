"""Reading columns of numbers from text files and workbooks, and writing them as CSV.

`TableFile` opens a source of rows, finds its layout, takes the text of the wanted cells, settles
the decimal mark, parses the numbers, and leaves out those that stand for "no data".
"""

from ._dates import date_text as date_text
from ._format import TableFormat as TableFormat
from ._header import is_column_number as is_column_number
from ._labels import MISSING_TEXT as MISSING_TEXT
from ._read import TableFile as TableFile
from ._sentinels import outlying_sentinels as outlying_sentinels
from ._table import Table as Table
from ._write import write_csv as write_csv

__all__: list[str] = []
