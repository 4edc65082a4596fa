"""Reading a scan file in one call."""

from numpy.typing import ArrayLike

from ...sinogram import Sinogram, as_degrees
from ._contents import Kind
from ._file import FilePath, open_scan
from ._names import ArgumentNames
from ._scan import Scan


def read_sinogram(
    path: FilePath,
    *,
    degrees: ArrayLike | None = None,
    radians: ArrayLike | None = None,
    center: float | None = None,
    pixel_size: float | None = None,
    rows: int | slice | None = None,
    every: int = 1,
    kind: Kind = "auto",
    flat: ArrayLike | FilePath | None = None,
    dark: ArrayLike | FilePath | None = None,
    dataset: str | None = None,
) -> Sinogram:
    """Read a Data Exchange or NeXus HDF5 file, a TIFF, a .npy or a .npz file.

    Raw counts are corrected with the flats and darks, and their logarithm is taken.

    Args:
        path: The file, holding (view, detector) or (view, row, detector).
        degrees: The angle of each view in the file, (view,), where it has none or to replace its
            own.
        radians: The same in radians.
        center: The position of the axis, in pixels from the middle of the first; by default the
            file's, or the detector's middle.
        pixel_size: The width of a detector pixel, in any unit of length; by default the file's,
            or 1.
        rows: One detector row, which gives a single slice, or a range of them.
        every: Keep one view in this many.
        kind: "counts", "attenuation" (line integrals, taken as they are), or "auto": counts if
            there are flats, or, with a warning, if the views are brightest at their ends. Without
            flats, the open beam is measured at the detector's brighter end.
        flat: The open beam in counts, in place of the file's: a number, a frame (row, detector),
            a stack of frames, or a file of frames.
        dark: The same for the dark current.
        dataset: The path or name of the views in an HDF5 or .npz file that has several arrays.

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
            rows=rows,
            every=every,
            kind=kind,
            flat=flat,
            dark=dark,
        )
        return scan.read(scan.rows)
