"""An interpolator at a glance, for notebooks. Nothing is interpolated to make it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.messages import html_table
from ._fitted import UNBOUNDED, Fitted

if TYPE_CHECKING:
    from ._base import Sampled


def summary(title: str, fitted: Fitted, given: "Sampled", options: dict[str, Any]) -> str:
    """A table of the space, the samples, the values, and what was chosen or learned."""
    rows = [
        ("space", repr(fitted.samples.space.manifold)),
        ("samples", _samples(fitted)),
        ("values", _values(given)),
    ]
    rows += [(name, str(value)) for name, value in options.items() if name != "tol"]
    if fitted.bounds != UNBOUNDED:
        rows.append(("bounds", "{:g} to {:g}".format(*fitted.bounds)))
    if np.isfinite(fitted.max_distance):
        rows.append(("max_distance", f"{fitted.max_distance:g}"))
    return html_table(title, rows)


def _samples(fitted: Fitted) -> str:
    sites = fitted.samples.rows.sites
    distinct = len(fitted.samples.site_rows.array)
    empty = np.count_nonzero(sites < 0)
    repeats = len(sites) - empty - distinct
    parts = [f"{distinct:,} distinct places"]
    if repeats:
        parts.append(f"{repeats:,} repeat(s) merged")
    if empty:
        parts.append(f"{empty:,} row(s) without a value left out")
    return "; ".join(parts)


def _values(given: "Sampled") -> str:
    values = given.values
    if given.codomain is not None:
        return f"points of {given.codomain!r}"
    if given.are_vectors:
        return "tangent vectors"
    each = f"of shape {values.shape[1:]}, " if values.ndim > 1 else ""
    if values.dtype.kind != "f":
        return f"{each}of type {values.dtype}"
    return f"{each}from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}"
