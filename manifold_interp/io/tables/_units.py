"""Units: in a row under the header, or after the number in each cell."""

import re

from ._numbers import is_missing

_PREFIXED = r"[nuµμmcdhkMG]?(?:m|g|s|Pa|bar|mol|[lL]|W|J|N|V|A|T|Hz|S|Gal|Sv|Bq|rad)"
_OTHERS = (
    r"[%‰]|[°º] ?[CFNE]?|deg(?:rees?)?[ _.]?(?:[CFKNE]|north|east|celsius)?|[CFK]|[℃℉]|celsius"
    r"|kelvin|met(?:er|re)s?|ft|feet|in|mi|kn|kts?|mph|mb|psu|PSU|pp[mbt]|dB|h|hr|min|sec|days?"
    r"|percent|radians?|UTC|masl|m a\.s\.l\."
)
_FACTOR = rf"(?:{_PREFIXED}|{_OTHERS})(?:\^?-?[123]|[²³]|⁻[¹²³])?"
UNIT = re.compile(rf"{_FACTOR}(?:[ /·*.]{_FACTOR}){{0,3}}")
"""Units that are common in measurements, and their products and quotients."""

_BRACKETS = ("()", "[]")
_LONGEST = 40  # characters of a unit, or of a pattern such as yyyy-mm-dd hh:mm:ss


def unit_text(cell: str) -> str:
    """A cell of a row of units, without brackets; empty if it says that there is no unit."""
    text = cell.strip().lstrip("# ")
    if text[:1] + text[-1:] in _BRACKETS:
        text = text[1:-1].strip()
    return "" if is_missing(text) or text == "1" else text


def known_units(cells: list[str]) -> int:
    """How many of the cells are plainly units."""
    texts = [cell.strip().lstrip("# ") for cell in cells if unit_text(cell)]
    return sum(x[0] + x[-1] in _BRACKETS or UNIT.fullmatch(x) is not None for x in texts)


def is_units_row(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row of words gives units. The columns at `numeric` have numbers below it."""
    over_numbers = [cells[position] for position in numeric if position < len(cells)]
    words = [text for text in map(unit_text, over_numbers) if text]
    if not words or max(map(len, words)) > _LONGEST:
        return False
    # Words that differ are units too. One word throughout is likelier to mark a row without data.
    has_ones = any(cell.strip() == "1" for cell in cells)
    return known_units(over_numbers) > 0 or (len(set(words)) > 1 and not has_ones)
