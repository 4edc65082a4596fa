"""Reading a scan file in one call."""

from numpy.typing import ArrayLike

from ...sinogram import Fan, Sinogram, as_degrees
from ._contents import Kind
from ._file import FilePath, open_scan
from ._names import ArgumentNames
from ._scan import Scan


def read_sinogram(
    path: FilePath,
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    center: ArrayLike | None = None,
    pixel_size: float | None = None,
    fan: Fan | None = None,
    rows: int | slice | None = None,
    every: int = 1,
    kind: Kind = "auto",
    flat: ArrayLike | FilePath | None = None,
    dark: ArrayLike | FilePath | None = None,
    dataset: str | None = None,
) -> Sinogram:
    """Read a Data Exchange or NeXus HDF5 file, TIFFs, or a .npy, .npz or .mat file.

    Raw counts are corrected with the flats and darks, and their logarithm is taken. Whatever is
    left out or guessed is said in a warning.

    Args:
        path: The file, holding (view, detector) or (view, row, detector); or a folder of TIFFs
            with one view each, or a pattern for them such as "scan/proj_*.tif".
        degrees: The angle of each view in the file, (view,), where it has none or to replace its
            own.
        radians: The same in radians.
        center: The position of the axis, in pixels from the middle of the first: a number, or one
            for each chosen row. By default it is the file's, or the detector's middle.
        pixel_size: The detector's pitch, in any unit of length; images are in attenuation per that
            unit. By default it is the file's, in the file's unit, or else 1.
        fan: The beam, with distances in the unit of the pixel size, which must then be known. By
            default it is the file's, or parallel.
        rows: One detector row, which gives a single slice, or a range of them.
        every: Keep one view in this many.
        kind: "counts", "transmission" (counts over the open beam), "attenuation" (line integrals,
            taken as they are), or "auto": counts if there are flats, else what the file says, else
            what the views look like. Without flats, the open beam of counts is measured at the
            detector's brighter end.
        flat: The open beam in counts, in place of the file's: a number, a frame (row, detector),
            a stack of frames, or a file, folder or pattern. Of another scan, its flats are taken.
        dark: The same for the dark current.
        dataset: The path or name of the views, or of the entry or struct that has them, in a file
            with several.

    Returns:
        Float32 line integrals with their geometry: (view, row, detector), or (view, detector) if
        the file has no rows or `rows` is one number.

    Examples:
        >>> import tempfile
        >>> import numpy as np
        >>> import manifold_interp as mi
        >>> counts = [[100, 50, 25, 100], [100, 25, 50, 100]]
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.savez(f"{folder}/scan.npz", data=counts, flat=100, degrees=[0, 90])
        ...     s = mi.io.read_sinogram(f"{folder}/scan.npz")
        >>> s
        <Sinogram of shape (2, 4), center=1.5>
        >>> print(s.data[0, 1:3].round(2))
        [0.69 1.39]
    """
    with open_scan(path, dataset, ArgumentNames()) as file:
        angles_given = degrees is not None or radians is not None
        scan = Scan(
            file,
            degrees=as_degrees(degrees, radians) if angles_given else None,
            center=center,
            pixel_size=pixel_size,
            fan=fan,
            rows=rows,
            every=every,
            kind=kind,
            flat=flat,
            dark=dark,
        )
        return scan.read(scan.rows)
