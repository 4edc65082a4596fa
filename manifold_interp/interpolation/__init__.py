"""What every estimator shares: checking input, duplicates, gaps, kinds of value, pickles, Dask.

`_interpolate` has the functions, and `_voronoi` and `_kriging` the classes, whose methods are in
`_base`. Those check the caller's samples in `_samples`, and ask the estimator through `_fitted`.
"""

from ._base import Bounds as Bounds
from ._base import Interpolator as Interpolator
from ._base import Sampled as Sampled
from ._base import check_level as check_level
from ._base import count_sites as count_sites
from ._base import sampled as sampled
from ._base import typical_errors as typical_errors
from ._interpolate import METHODS as METHODS
from ._interpolate import MethodName as MethodName
from ._interpolate import build_interpolator as build_interpolator
from ._interpolate import fill_gaps as fill_gaps
from ._interpolate import interpolate
from ._interpolate import interpolate_fields as interpolate_fields
from ._interpolate import learned_options as learned_options
from ._kriging import KrigingInterpolator
from ._samples import distinct_samples as distinct_samples
from ._voronoi import VoronoiInterpolator
from ._voronoi import as_classes as as_classes

__all__ = ["KrigingInterpolator", "VoronoiInterpolator", "interpolate"]
