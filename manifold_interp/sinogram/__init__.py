"""Periodic sinograms: angular upsampling, projection and sparse-view reconstruction."""

from ._center import find_center
from ._fbp import fbp
from ._project import backproject, project
from ._repair import attenuation
from ._sinogram import Sinogram
from ._tv import TVResult, tv

__all__ = [
    "Sinogram",
    "TVResult",
    "attenuation",
    "backproject",
    "fbp",
    "find_center",
    "project",
    "tv",
]
