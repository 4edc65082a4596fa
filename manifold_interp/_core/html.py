"""Tables for notebooks, which give them their own style."""

from collections.abc import Sequence
from html import escape

_CELL = 'style="text-align: left; vertical-align: top; white-space: pre-wrap"'


def html_table(caption: str, rows: Sequence[Sequence[str]], has_header: bool = False) -> str:
    """Rows of plain text. The first column names each row."""
    lines = []
    for number, row in enumerate(rows):
        cells = []
        for column, text in enumerate(row):
            tag = "th" if column == 0 or (has_header and number == 0) else "td"
            cells.append(f"<{tag} {_CELL}>{escape(text)}</{tag}>")
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><caption {_CELL}><b>{escape(caption)}</b></caption>{''.join(lines)}</table>"
