"""The lines of a text format."""

import codecs
import re

_UTF16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
_LINE_END = re.compile(r"\r\n?")
_DOS_END_OF_FILE = "\x1a"


def text_lines(data: bytes) -> list[str]:
    """The lines, with any ending. Only names and comments can suffer from a wrong encoding."""
    text = data.decode("utf-16" if data.startswith(_UTF16_MARKS) else "utf-8-sig", "replace")
    return _LINE_END.sub("\n", text.rstrip(_DOS_END_OF_FILE)).split("\n")
