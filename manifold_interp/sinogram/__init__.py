"""Periodic sinograms: angular upsampling, projection and sparse-view reconstruction."""

# The names outside `__all__` are for the file readers and the command line, and are not public.
from ._air import Air as Air
from ._appearance import appearance as appearance
from ._appearance import open_beam as open_beam
from ._center import Axis as Axis
from ._center import find_axis as find_axis
from ._center import find_center
from ._center import row_signal as row_signal
from ._center import rows_with_signal as rows_with_signal
from ._checks import check_center as check_center
from ._checks import check_shape as check_shape
from ._checks import check_size as check_size
from ._checks import looks_transposed as looks_transposed
from ._counts import attenuation
from ._counts import line_integrals as line_integrals
from ._drift import Drift as Drift
from ._drift import flats_after_the_scan as flats_after_the_scan
from ._drift import times_of_sets as times_of_sets
from ._fan import Fan
from ._fbp import Filter as Filter
from ._fbp import fbp
from ._flats import known_mean as known_mean
from ._flats import usable_frames as usable_frames
from ._project import backproject, project
from ._repair import Repairs as Repairs
from ._saturation import Saturation as Saturation
from ._shortfalls import fair_rows as fair_rows
from ._sinogram import Sinogram
from ._sinogram import check_sinogram as check_sinogram
from ._slabs import one_row as one_row
from ._slabs import repaired_slab as repaired_slab
from ._slabs import stacked_rows as stacked_rows
from ._slabs import upsampled_slab as upsampled_slab
from ._tv import TVResult, tv
from ._units import as_degrees as as_degrees
from ._units import looks_like_radians as looks_like_radians
from ._upsample import Upsampler as Upsampler
from ._upsample import even_angles as even_angles

__all__ = [
    "Fan",
    "Sinogram",
    "TVResult",
    "attenuation",
    "backproject",
    "fbp",
    "find_center",
    "project",
    "tv",
]
