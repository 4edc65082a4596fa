"""Checking the interpolator's options, and settling those that are "auto"."""

import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

from .._core.arrays import check_positive
from .._core.threads import thread_count
from ..manifolds._base import Manifold
from ._fit import Settings
from ._model import Model
from ._samples import Samples


def check_manifold(value: Any, name: str) -> Manifold:
    """Return `value` if it is a manifold."""
    if not isinstance(value, Manifold):
        raise ValueError(f"{name} must be a Manifold, such as Sphere(); got {value!r:.60}")
    return value


def check_settings(tol: Any, max_distance: Any, workers: int) -> Settings:
    """The settings of order 0."""
    if not isinstance(tol, Real) or not 0 <= float(tol) < 1:
        raise ValueError(f"tol must be at least 0 and below 1; got {tol!r}")
    if max_distance is None:
        max_distance = math.inf
    elif max_distance not in (0, math.inf):
        check_positive(max_distance, "max_distance")
    thread_count(workers)
    return Settings(float(tol), float(max_distance), workers)


def build_model(samples: Samples, settings: Settings, order: Any, smoothing: Any) -> Model:
    """The model that `order` and `smoothing` ask for."""
    whole = isinstance(order, Integral) and not isinstance(order, bool)
    if not (whole and 0 <= order <= 4) and not (isinstance(order, str) and order == "auto"):
        raise ValueError(f"order must be 0, 1, 2, 3, 4 or 'auto'; got {order!r}")
    number = isinstance(smoothing, Real) and 0 <= float(smoothing) < math.inf
    if not number and not (isinstance(smoothing, str) and smoothing == "auto"):
        raise ValueError(
            f"smoothing must be a finite number, 0 or more, or 'auto'; got {smoothing!r}"
        )
    if samples.codomain is not None and (order not in (0, "auto") or smoothing not in (0, "auto")):
        raise ValueError(
            "a codomain works only with order=0 and smoothing=0, because splines take differences "
            "of values, which a manifold does not have"
        )
    if samples.codomain is not None or order == smoothing == 0:
        return Model(samples, settings)

    from .local._choice import choose
    from .local._orders import highest_order

    highest, reason = highest_order(samples.manifold)
    if whole and order > highest:
        raise ValueError(
            f"order={order} does not work on {samples.manifold!r}: {reason}; use up to {highest}"
        )
    if not (whole and number):
        orders = [int(order)] if whole else range(highest + 1)
        fits = Model(samples, settings).typical_fits(4)
        order, smoothing = choose(fits, orders, float(smoothing) if number else None)
    return Model(samples, replace(settings, order=int(order), smoothing=float(smoothing)))
