"""Scattered-data interpolation on curved and periodic spaces."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _former_names

__version__ = "0.1.0"

__all__ = [
    "Circle",
    "Covariance",
    "Euclidean",
    "Geomstats",
    "Graph",
    "Grassmann",
    "KrigingInterpolator",
    "Manifold",
    "Mesh",
    "PointCloud",
    "Product",
    "Quotient",
    "Rotations",
    "Sphere",
    "Torus",
    "VoronoiInterpolator",
    "interpolate",
]

if _TYPE_CHECKING:
    from .estimators.kriging import Covariance
    from .interpolation import KrigingInterpolator, VoronoiInterpolator, interpolate
    from .manifolds import (
        Circle,
        Euclidean,
        Geomstats,
        Graph,
        Grassmann,
        Manifold,
        Mesh,
        PointCloud,
        Product,
        Quotient,
        Rotations,
        Sphere,
        Torus,
    )

_HOMES = {
    "Covariance": "estimators.kriging",
    "KrigingInterpolator": "interpolation",
    "VoronoiInterpolator": "interpolation",
    "interpolate": "interpolation",
}
_SUBPACKAGES = ("diagnostics", "io", "plot", "sinogram")

_former_names.install()


def __getattr__(name: str) -> object:
    # Names load on first use, so that `--help` waits for neither NumPy nor numba.
    if name in _SUBPACKAGES:
        return _import_module(f".{name}", __name__)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES.get(name, "manifolds")
    globals()[name] = getattr(_import_module(f".{home}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBPACKAGES, "__version__"})
