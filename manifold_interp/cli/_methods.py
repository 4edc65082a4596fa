"""From the flags to the options of an interpolator."""

from typing import Any

from ..manifolds import Circle
from ._samples import Flags


def method_options(
    flags: Flags, period: float | None = None, beside_numbers: bool = False
) -> dict[str, Any]:
    """For plain numbers, or for angles of a period.

    Beside plain numbers, angles stay at order 0, which is all that they allow. Alone, they get the
    order that was asked for, and so a refusal.
    """
    options = {name: getattr(flags, name) for name in ("max_distance", "duplicates", "workers")}
    if period is not None:
        options["codomain"] = Circle(period)
    if flags.method == "voronoi" and not (period is not None and beside_numbers):
        options |= {"order": flags.order, "smoothing": flags.smoothing}
    return options
