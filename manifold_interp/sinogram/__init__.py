"""Periodic sinograms: angular upsampling, projection and sparse-view reconstruction."""

# The names outside `__all__` are for the file readers and the command line, and are not public.
from ._center import Axis as Axis
from ._center import find_axis as find_axis
from ._center import find_center
from ._center import row_signal as row_signal
from ._center import rows_with_signal as rows_with_signal
from ._checks import as_degrees as as_degrees
from ._checks import check_center as check_center
from ._checks import check_shape as check_shape
from ._checks import check_size as check_size
from ._checks import fan_like_rows as fan_like_rows
from ._checks import looks_like_radians as looks_like_radians
from ._checks import looks_transposed as looks_transposed
from ._fbp import Filter as Filter
from ._geometry.beam import Fan
from ._preprocessing.air import Air as Air
from ._preprocessing.air import flats_after_the_scan as flats_after_the_scan
from ._preprocessing.air import guess_kind as guess_kind
from ._preprocessing.counts import Drift as Drift
from ._preprocessing.counts import Saturation as Saturation
from ._preprocessing.counts import attenuation
from ._preprocessing.counts import estimate_flat as estimate_flat
from ._preprocessing.counts import finite_mean as finite_mean
from ._preprocessing.counts import line_integrals as line_integrals
from ._preprocessing.counts import times_of_sets as times_of_sets
from ._preprocessing.counts import usable_frames as usable_frames
from ._preprocessing.repair import Repairs as Repairs
from ._reconstruction import TVResult, backproject, fbp, project, tv
from ._sinogram import Sinogram
from ._sinogram import check_sinogram as check_sinogram
from ._sinogram import one_row as one_row
from ._sinogram import repaired_slab as repaired_slab
from ._sinogram import stacked_rows as stacked_rows
from ._sinogram import upsampled_slab as upsampled_slab
from ._upsampling import Upsampler as Upsampler
from ._upsampling import even_angles as even_angles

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
