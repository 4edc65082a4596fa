"""The flags that settle how a table is read."""

import csv
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
TABLE_FLAGS = ("delimiter", "decimal", "encoding", "sheet", "missing", "max_bad")


def column_list(context: Any, parameter: Any, given: Sequence[str]) -> list[str]:
    """Split comma-separated names; double quotes protect a name that has a comma."""
    names = [name.strip() for cells in csv.reader(given, skipinitialspace=True) for name in cells]
    if not all(names) or (given and not names):
        raise click.BadParameter("a column name is empty")
    return names


def _delimiter(context: Any, parameter: Any, text: str | None) -> str | None:
    text = {"tab": "\t", "\\t": "\t", "space": " "}.get(text or "", text)
    if text is not None and (len(text) != 1 or text in '"\r\n'):
        raise click.BadParameter("give one character, tab or space")
    return text


def _codes(context: Any, parameter: Any, text: str | None) -> tuple[float, ...] | None:
    if text is None:
        return None
    try:
        return () if text.lower() == "none" else tuple(map(float, text.split(",")))
    except ValueError:
        raise click.BadParameter("give numbers, as in -999,9999, or none") from None


def table_options(command: Command) -> Command:
    """Add the flags named in `TABLE_FLAGS`."""
    return with_options(
        command,
        click.option("--delimiter", callback=_delimiter, help="One character, tab or space."),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        click.option("--encoding", help="The text encoding, such as cp1250."),
        click.option("--sheet", help="The sheet of an .xlsx workbook."),
        click.option("--missing", callback=_codes, help="Codes for no data: -999,9999, or none."),
        click.option(
            "--max-bad", type=click.FloatRange(0, 1), help="The share of a column that may be bad."
        ),
    )


def with_options(command: Command, *options: Callable[[Command], Command]) -> Command:
    """Apply click's decorators, so that the help lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command
