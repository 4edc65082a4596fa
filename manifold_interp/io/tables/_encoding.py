"""Guessing a text file's encoding."""

import codecs

# For whatever is not Unicode. A wrong guess can only garble a name, since digits are the same in
# every code page.
FALLBACK_ENCODING = "cp1252"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

# In UTF-16, an ASCII character is a pair of bytes of which the high one is zero.
_SAMPLED_BYTES = 2000
_MIN_ZERO_HIGH_BYTES = 0.5  # as a share of the pairs
_MAX_ZERO_LOW_BYTES = 0.04


def guess_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark names, or else the likeliest."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:_SAMPLED_BYTES]
    even, odd = head[0::2], head[1::2]
    if _looks_like_utf16(high=odd, low=even):
        return "utf-16-le"
    if _looks_like_utf16(high=even, low=odd):
        return "utf-16-be"
    return "utf-8" if _is_utf8(data) else FALLBACK_ENCODING


def _looks_like_utf16(high: bytes, low: bytes) -> bool:
    pairs = (len(high) + len(low)) / 2
    mostly_ascii = high.count(0) > _MIN_ZERO_HIGH_BYTES * pairs
    return mostly_ascii and low.count(0) < _MAX_ZERO_LOW_BYTES * pairs


def _is_utf8(data: bytes) -> bool:
    if data.isascii():  # This needs no copy of a large file.
        return True
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def as_utf8(data: bytes, encoding: str) -> bytes:
    """The same text in valid UTF-8."""
    if codecs.lookup(encoding).name == "utf-8" and _is_utf8(data):
        return data
    return data.decode(encoding, "replace").encode(errors="replace")
