"""From an open scan file to sinograms, a slab of detector rows at a time."""

import numpy as np
from numpy.typing import ArrayLike

from ..._core.arrays import Array, check_count, check_positive
from ..._core.messages import warn
from ...sinogram import (
    Fan,
    Repairs,
    Saturation,
    Sinogram,
    check_center,
    check_shape,
    check_size,
    fair_rows,
    repaired_slab,
)
from ._choices import check_gap, chosen_rows, stored_degrees
from ._contents import Doubted, Kind
from ._file import ScanFile
from ._flats import Given, flats_or_darks
from ._views import Views


class Scan:
    """The chosen part of a file. The options are those of `read_sinogram`.

    With `only_fair_rows`, a cone beam's default rows are those that can be taken for fans.

    Attributes:
        degrees: The angles of the views that are kept.
        rows: The chosen detector rows, any of which `read` gives.
        height: How many rows the file has.
        width: The detector's pixels in a row.
        is_stack: Whether the sinograms have an axis for the rows.
        center: The position of the axis: a number, or one for each of `rows`. It may be set.
        center_known: Whether that came from the caller or the file, and is not just the middle.
        fan: The beam, or None if it is parallel.
        pixel_size: The detector's pitch; 1 if it is not known.
        length_unit: The unit of that pitch, as the file spells it; empty if it is not known.
    """

    def __init__(
        self,
        file: ScanFile,
        *,
        degrees: Array | None,
        center: ArrayLike | None,
        pixel_size: float | None,
        fan: Fan | None,
        rows: int | slice | None,
        every: int,
        kind: Kind,
        flat: Given,
        dark: Given,
        only_fair_rows: bool = False,
    ) -> None:
        self._file = file
        _, self.height, self.width = file.views.shape
        self.rows = chosen_rows(rows, self.height)
        self.is_stack = file.views.has_rows and isinstance(rows, slice | None)
        self._mention("views")

        if degrees is None:
            degrees = stored_degrees(file)
            self._mention("angles")
        check_gap(file, degrees)
        check_shape((file.view_count, *file.views.stored_shape[1:]), len(degrees))
        kept = slice(None, None, check_count(every, "every"))
        self.degrees = degrees[kept]

        self._set_beam(pixel_size, fan)
        self._mind_the_cone(only_fair_rows and rows is None)
        self.center_known = center is not None or file.contents.center is not None
        self.center = self._stored_center() if center is None else center

        flats = darks = None
        if kind not in ("attenuation", "transmission"):
            flats, darks = flats_or_darks(file, flat, "flats"), flats_or_darks(file, dark, "darks")
        elif flat is not None or dark is not None:
            raise ValueError(f"flat and dark apply to counts, but kind is {kind!r}; drop one")
        self._views = Views(file, file.views.only(kept), flats, darks, self.rows, kind)

    @property
    def center(self) -> float | Array:
        return self._center

    @center.setter
    def center(self, center: ArrayLike | None) -> None:
        self._center = check_center(center, self.width, len(self.rows) if self.is_stack else None)

    def read(self, rows: range, repairs: Repairs | None = None) -> Sinogram:
        """The line integrals of some rows. What is mended counts in `repairs`, or in the file's."""
        check_size(len(self.degrees) * len(rows) * self.width, "rows")
        found = self._file.saturation if repairs is None else Saturation()
        if repairs is None:
            repairs = self._file.repairs
        saturated_before, repaired_before = found.in_views, repairs.pixels
        stack = self._views.line_integrals(rows, found)
        if not np.isfinite(stack).any():  # As within a slab, the nearest usable row stands in.
            stack[:] = self._nearest_usable(rows)
            repairs.pixels += stack.size

        center = self.center
        if isinstance(center, np.ndarray):
            center = center[rows.start - self.rows.start : rows.stop - self.rows.start]
        data = stack if self.is_stack else stack[:, 0]
        slab = repaired_slab(data, self.degrees, center, self.pixel_size, repairs, self.fan)
        # Saturated pixels have a count of their own.
        repairs.pixels = max(repaired_before, repairs.pixels - (found.in_views - saturated_before))
        return slab

    def _mention(self, part: Doubted) -> None:
        for doubt in self._file.contents.doubts.get(part, []):
            warn(f"{self._file.path}: {doubt}")

    def _stored_center(self) -> float | Array | None:
        self._mention("center")
        center = self._file.contents.center
        if isinstance(center, np.ndarray) and center.shape == (self.height,):
            return center[self.rows.start : self.rows.stop]
        return center

    def _set_beam(self, pixel_size: float | None, fan: Fan | None) -> None:
        contents, names, path = self._file.contents, self._file.names, self._file.path
        self.fan = contents.fan if fan is None else fan
        has_own_fan = fan is None and contents.fan is not None
        self.length_unit = contents.length_unit if pixel_size is None or has_own_fan else ""
        pitch = contents.pixel_size if pixel_size is None else pixel_size
        if pitch is None and self.fan is not None:
            raise ValueError(
                f"a fan needs the detector's pitch, which {path} does not give; supply it as "
                f"{names.pixel_size}, in the unit of the fan's distances"
            )
        self.pixel_size = check_positive(1.0 if pitch is None else pitch, "pixel_size")

        if fan is None:
            self._mention("fan")
        elif pixel_size is None and contents.fan is None and self.length_unit:
            warn(
                f"{path} has pixels of {pitch:g} {self.length_unit}, so the fan's distances are "
                f"taken in {self.length_unit} too; {names.pixel_size} settles it"
            )

    def _mind_the_cone(self, only_fair: bool) -> None:
        """Several rows under one source make a cone, of which only the middle is like a fan."""
        if self.fan is None:
            return
        fair = fair_rows(self.fan, self.pixel_size, self.width, self.height)
        outside = sum(row not in fair for row in self.rows)
        cause = (
            f"in a cone beam, a fan is a fair approximation only for rows {fair.start}:{fair.stop} "
            f"of the {self.height:,}"
        )
        if outside and only_fair:
            self.rows = fair
            warn(f"{cause}, so the others are left out; {self._file.names.rows} can ask for them")
        elif outside:
            warn(f"{cause}; the {outside:,} other row(s) will be blurred along the axis")

    def _nearest_usable(self, rows: range) -> Array:
        middle = (rows.start + rows.stop - 1) / 2
        for row in sorted(self.rows, key=lambda row: abs(row - middle)):
            views = self._views.line_integrals(range(row, row + 1), Saturation())
            if np.isfinite(views).any():
                return views
        names = self._file.names
        raise ValueError(
            f"{self._file.path} has no usable pixel in rows {self.rows.start}:{self.rows.stop}: "
            "all are NaN, or their counts or flats are not above the dark; "
            f"check {names.flat}, {names.dark} and {names.rows}, or give {names.kind} if they are "
            "not counts"
        )
