"""What every estimator shares: checking input, duplicates, gaps, kinds of value, pickles, Dask."""

from ._base import Interpolator as Interpolator
from ._base import Sampled as Sampled
from ._base import check_level as check_level
from ._base import count_sites as count_sites
from ._base import sampled as sampled
from ._base import typical_errors as typical_errors
from ._filling import fill_gaps as fill_gaps
from ._fitted import Bounds as Bounds
from ._kriging import KrigingInterpolator
from ._methods import METHODS as METHODS
from ._methods import MethodName as MethodName
from ._methods import as_classes as as_classes
from ._methods import build_interpolator as build_interpolator
from ._one_call import interpolate
from ._one_call import interpolate_fields as interpolate_fields
from ._one_call import learned_options as learned_options
from ._samples import distinct_samples as distinct_samples
from ._voronoi import VoronoiInterpolator

__all__ = ["KrigingInterpolator", "VoronoiInterpolator", "interpolate"]
