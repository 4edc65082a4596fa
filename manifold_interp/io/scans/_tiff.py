"""Finding a scan in a TIFF file."""

from contextlib import ExitStack
from typing import IO

import tifffile

from ..._core.arrays import Array
from ._frames import Frames, array_frames, raw_frames


def tiff_frames(file: IO[bytes], files: ExitStack) -> Frames:
    """A single page (view, detector), or a page (row, detector) for each view."""
    tiff = files.enter_context(tifffile.TiffFile(file))
    series = tiff.series[0]
    first_page = tiff.pages.first
    # A "shaped" file records its array's shape, and may store a short axis as colour samples.
    if first_page.samplesperpixel > 1 and series.kind != "shaped":
        raise ValueError("it is a colour picture, and a scan has one number a pixel")
    if len(tiff.series) == 1 and series.dataoffset is not None:  # Uncompressed, in one piece.
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return raw_frames(file, series.dataoffset, series.shape, dtype)
    if len(tiff.pages) == 1:
        return array_frames(series.asarray())

    def read_frame(frame: int, rows: slice) -> Array:
        return tiff.pages[frame].asarray().reshape(first_page.shape)[rows]

    shape = (len(tiff.pages), *first_page.shape)
    return Frames(read_frame, shape, series.dtype, whole_frames=True)
