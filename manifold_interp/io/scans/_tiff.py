"""Finding frames in TIFF files."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
import tifffile

from ..._core.arrays import Array
from ._frames import Frames, array_frames, check_length, explained, raw_frames

# tifffile logs these and goes on with the pages that it could find, which would be too few.
_SIGNS_OF_DAMAGE = (
    "corrupt",
    "invalid page offset",
    "invalid offset",
    "missing data",
    "failed to reshape",
)
# Deflate packs a blank page 1,000 to 1. A page of less than 64 MiB is cheap enough to try anyway.
_BEST_PACKING = 2000
_PLAUSIBLE_BYTES = 2**26


def tiff_frames(file: IO[bytes], files: ExitStack) -> Frames:
    """A single page (view, detector), or a page (row, detector) for each view."""
    with _refusing_damage():
        tiff = files.enter_context(tifffile.TiffFile(file))
        page_count = len(tiff.pages)
        if not page_count:
            raise ValueError("it has no pages; copy it again")
        series = tiff.series[0]
    first_page = tiff.pages.first
    # A "shaped" file records its array's shape, and may store a short axis as colour samples.
    if first_page.samplesperpixel > 1 and series.kind != "shaped":
        raise ValueError("it is a colour picture, and a scan has one number a pixel")
    if len(tiff.series) == 1 and series.dataoffset is not None:  # Uncompressed, in one piece.
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        frames = raw_frames(file, series.dataoffset, series.shape, dtype)
        check_length(tiff.filehandle.size, series.dataoffset, frames)
        return frames
    _check_page(first_page)
    if page_count == 1:
        with _refusing_damage():
            return array_frames(_decoded(first_page).reshape(series.shape))

    def read_frame(frame: int, rows: slice) -> Array:
        with _refusing_damage():
            page = tiff.pages.get(frame).aspage()
            if (page.shape, page.dtype) != (first_page.shape, first_page.dtype):
                raise ValueError(
                    f"its page is {page.dtype} of shape {page.shape}, but the first is "
                    f"{first_page.dtype} of shape {first_page.shape}; save them alike"
                )
            return _decoded(page)[rows]

    return Frames(read_frame, (page_count, *first_page.shape), series.dtype, whole_frames=True)


def _decoded(page: tifffile.TiffPage) -> Array:
    _check_page(page)
    return page.asarray()


def _check_page(page: tifffile.TiffPage) -> None:
    """Refuse a header that the data do not bear out, before memory and time are spent on it."""
    is_too_large = page.nbytes > max(_PLAUSIBLE_BYTES, _BEST_PACKING * sum(page.databytecounts))
    if is_too_large or len(page.dataoffsets) < math.prod(page.chunked):
        raise ValueError(f"it claims a page of {page.shape} that it does not hold; copy it again")
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts)]
    if max(ends) > page.parent.filehandle.size:  # Some decompressors would fill in zeros.
        raise ValueError("the file ends early; copy it again")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    complaints = []

    def keep(record: logging.LogRecord) -> bool:
        complaints.append(record.getMessage())
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    if any(sign in complaint for complaint in complaints for sign in _SIGNS_OF_DAMAGE):
        raise ValueError("it is damaged or cut short; copy it again")


class _Page(NamedTuple):
    """Where a frame is in a folder."""

    path: Path
    number: int
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int | None
    """Of the pixels, if they are uncompressed and in one piece."""


def frames_of_files(paths: Sequence[Path], one_type: bool) -> Frames:
    """Every page of these files as a frame. No file stays open, since there may be thousands.

    With `one_type`, a frame that holds another type of number is refused.
    """
    pages = [page for path in paths for page in _pages(path)]
    _check_alike(pages, [" x ".join(map(str, page.shape)) + " pixels" for page in pages])
    if one_type:
        _check_alike(pages, [page.dtype.name for page in pages])

    def read_frame(frame: int, rows: slice) -> Array:
        page = pages[frame]
        with _naming(page.path), open(page.path, "rb") as file:
            if page.offset is not None:
                stored = raw_frames(file, page.offset, (1, *page.shape), page.dtype)
                return stored.read_frame(0, rows)
            with _refusing_damage(), tifffile.TiffFile(file) as tiff:
                return _decoded(tiff.pages.get(page.number).aspage())[rows]

    dtype = np.result_type(*{page.dtype for page in pages})
    is_packed = any(page.offset is None for page in pages)
    return Frames(read_frame, (len(pages), *pages[0].shape), dtype, whole_frames=is_packed)


def _pages(path: Path) -> list[_Page]:
    pages: list[_Page] = []
    with _naming(path), _refusing_damage(), tifffile.TiffFile(path) as tiff:
        for number in range(len(tiff.pages)):
            page = tiff.pages.get(number).aspage()
            if page.is_reduced and pages:  # A thumbnail.
                continue
            if len(page.shape) != 2 or page.dtype is None:
                raise ValueError("it is a colour picture, and a scan has one number a pixel")
            _check_page(page)
            offset = page.dataoffsets[0] if page.is_final else None
            dtype = page.dtype.newbyteorder(tiff.byteorder)
            pages.append(_Page(path, number, page.shape, dtype, offset))
        if not pages:
            raise ValueError("it has no pages; copy it again")
    return pages


def _check_alike(pages: list[_Page], traits: list[str]) -> None:
    [(usual, count)] = Counter(traits).most_common(1)
    for page, trait in zip(pages, traits):
        if trait != usual:
            raise ValueError(
                f"{page.path} has {trait}, but {count:,} of the {len(pages):,} frames have "
                f"{usual}; replace it, or move it away"
            )


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # On a damaged file, tifffile raises errors of every class.
        raise ValueError(f"{path}: {explained(error)}") from None
