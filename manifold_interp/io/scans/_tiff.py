"""The frames of TIFF files: the pages of one file, or those of many."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, PREDICTOR

from ..._core.arrays import Array
from ..._core.messages import install_command
from ._contents import Frames, array_frames, check_length, explain_errors, raw_frames

# tifffile decodes these by itself, and needs imagecodecs for the rest.
_BUILT_IN_COMPRESSIONS = (
    COMPRESSION.NONE,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.LZMA,
    COMPRESSION.PACKBITS,
)
_BUILT_IN_PREDICTORS = (PREDICTOR.NONE, PREDICTOR.HORIZONTAL)
_BUILT_IN_BIT_DEPTHS = (1, 8, 16, 32, 64)

# tifffile only logs these, and goes on with the pages that it could find, which would be too few.
_SIGNS_OF_DAMAGE = (
    "corrupt",
    "invalid page offset",
    "invalid offset",
    "missing data",
    "failed to reshape",
)
_MAX_COMPRESSION_RATIO = 2000  # Deflate packs a blank page 1,000 to 1.
_SMALL_PAGE_BYTES = 2**26  # A smaller page is cheap enough to decode, whatever its ratio.
_NO_PAGES = "it has no pages; copy it again"
_IN_COLOUR = "it is a colour picture, and a scan has one number a pixel"


# One file.


def tiff_frames(file: IO[bytes], files: ExitStack) -> Frames:
    """A single page (view, detector), or a page (row, detector) for each view."""
    with _raise_logged_damage():
        tiff = files.enter_context(tifffile.TiffFile(file))
        page_count = len(tiff.pages)
        if not page_count:
            raise ValueError(_NO_PAGES)
        series = tiff.series[0]
    first_page = tiff.pages.first
    # A "shaped" file records its array's shape, and may store a short axis as colour samples.
    if first_page.samplesperpixel > 1 and series.kind != "shaped":
        raise ValueError(_IN_COLOUR)
    if len(tiff.series) == 1 and series.dataoffset is not None:  # Uncompressed, in one piece.
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        frames = raw_frames(file, series.dataoffset, series.shape, dtype)
        check_length(tiff.filehandle.size, series.dataoffset, frames)
        return frames
    _check_page(first_page)
    if page_count == 1:
        with _raise_logged_damage():
            return array_frames(_decode(first_page).reshape(series.shape))

    def read_frame(frame: int, rows: slice) -> Array:
        with _raise_logged_damage():
            page = tiff.pages.get(frame).aspage()
            if (page.shape, page.dtype) != (first_page.shape, first_page.dtype):
                raise ValueError(
                    f"its page is {page.dtype} of shape {page.shape}, but the first is "
                    f"{first_page.dtype} of shape {first_page.shape}; save them alike"
                )
            return _decode(page)[rows]

    return Frames(read_frame, (page_count, *first_page.shape), series.dtype, is_compressed=True)


# Many files.


class _Page(NamedTuple):
    """Where a frame is in a folder."""

    path: Path
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int | None
    """Where the pixels start, if they are uncompressed and in one piece."""


def frames_of_files(paths: Sequence[Path], one_type: bool) -> Frames:
    """Every page of these files as a frame. No file stays open, since there may be thousands.

    With `one_type`, a frame that holds another type of number is refused.
    """
    pages = [page for path in paths for page in _list_pages(path)]
    _check_alike(pages, [" x ".join(map(str, page.shape)) + " pixels" for page in pages])
    if one_type:
        _check_alike(pages, [page.dtype.name for page in pages])

    def read_frame(frame: int, rows: slice) -> Array:
        page = pages[frame]
        with explain_errors(str(page.path)), open(page.path, "rb") as file:
            if page.offset is not None:
                stored = raw_frames(file, page.offset, (1, *page.shape), page.dtype)
                return stored.read_frame(0, rows)
            with _raise_logged_damage(), tifffile.TiffFile(file) as tiff:
                return _decode(tiff.pages.get(page.number).aspage())[rows]

    dtype = np.result_type(*{page.dtype for page in pages})
    is_compressed = any(page.offset is None for page in pages)
    return Frames(read_frame, (len(pages), *pages[0].shape), dtype, is_compressed)


def _list_pages(path: Path) -> list[_Page]:
    pages: list[_Page] = []
    with explain_errors(str(path)), _raise_logged_damage(), tifffile.TiffFile(path) as tiff:
        for number in range(len(tiff.pages)):
            page = tiff.pages.get(number).aspage()
            if page.is_reduced and pages:  # A thumbnail.
                continue
            if len(page.shape) != 2 or page.dtype is None:
                raise ValueError(_IN_COLOUR)
            _check_page(page)
            offset = page.dataoffsets[0] if page.is_final else None
            dtype = page.dtype.newbyteorder(tiff.byteorder)
            pages.append(_Page(path, number, page.shape, dtype, offset))
        if not pages:
            raise ValueError(_NO_PAGES)
    return pages


def _check_alike(pages: list[_Page], descriptions: list[str]) -> None:
    [(usual, count)] = Counter(descriptions).most_common(1)
    for page, description in zip(pages, descriptions):
        if description != usual:
            raise ValueError(
                f"{page.path} has {description}, but {count:,} of the {len(pages):,} frames have "
                f"{usual}; replace it, or move it away"
            )


# One page.


def _decode(page: tifffile.TiffPage) -> Array:
    _check_page(page)
    try:
        return page.asarray()
    except Exception:
        is_built_in = (
            page.compression in _BUILT_IN_COMPRESSIONS
            and page.predictor in _BUILT_IN_PREDICTORS
            and page.bitspersample in _BUILT_IN_BIT_DEPTHS
        )
        if is_built_in or find_spec("imagecodecs"):
            raise
        raise ValueError(
            "decoding its pixels needs imagecodecs, which is not installed; run: "
            f"{install_command('scans')}"
        ) from None


def _check_page(page: tifffile.TiffPage) -> None:
    """Refuse a header that the data do not bear out, before memory and time are spent on it."""
    max_bytes = max(_SMALL_PAGE_BYTES, _MAX_COMPRESSION_RATIO * sum(page.databytecounts))
    if page.nbytes > max_bytes or len(page.dataoffsets) < math.prod(page.chunked):
        raise ValueError(f"it claims a page of {page.shape} that it does not hold; copy it again")
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts)]
    if max(ends) > page.parent.filehandle.size:  # Some decompressors would fill in zeros.
        raise ValueError("the file ends early; copy it again")


@contextmanager
def _raise_logged_damage() -> Iterator[None]:
    """Silence tifffile's log within the block, and raise an error if it tells of damage."""
    messages = []

    def intercept(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(intercept)
    try:
        yield
    finally:
        logger.removeFilter(intercept)
    if any(sign in message for message in messages for sign in _SIGNS_OF_DAMAGE):
        raise ValueError("it is damaged or cut short; copy it again")
