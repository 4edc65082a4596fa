"""From the flags to the options of an interpolator, and from what it learned to messages."""

from collections.abc import Sequence
from typing import Any

from ..manifolds import EARTH_RADIUS_KM, Circle, Manifold, Sphere
from ._messages import say
from ._samples import Flags


def method_options(flags: Flags, method: str, period: float | None = None) -> dict[str, Any]:
    """The options of a method, for plain numbers or for angles of a period."""
    options = {name: getattr(flags, name) for name in ("max_distance", "duplicates", "workers")}
    if period is not None:
        options["codomain"] = Circle(period)
    elif method != "nearest":
        options["bounds"] = flags.bounds
    if method == "kriging":
        options["noise"] = flags.noise
    elif method == "voronoi":
        options |= {"order": flags.order, "smoothing": flags.smoothing}
    return options


def place_name(manifold: Manifold, coords: Sequence[str]) -> str:
    """What a range over all the coordinates is measured in."""
    on_earth = isinstance(manifold, Sphere) and manifold.radius == EARTH_RADIUS_KM
    return ",".join(coords) + (" (km)" if on_earth else "")


def say_learned(name: str, parameters: Any, factors: Sequence[Sequence[str]]) -> None:
    """Print kriging's parameters. Each factor has a name for the whole, then one for each axis."""
    from ..estimators.kriging import KrigingParameters, described

    text = str(parameters)  # On a mesh or a cloud there is one range, which needs no name.
    if isinstance(parameters, KrigingParameters):
        wholes, axes = [names[0] for names in factors], [names[1:] for names in factors]
        text = described(parameters, wholes, axes)
    for line in text.splitlines():
        say(f"{name}: {line}")


def setting_of(f: Any, method: str) -> str:
    """The method in a few words."""
    return f"order {f.order}, smoothing {f.smoothing:g}" if method == "voronoi" else method


def finding(error: float, spread: float, role: str) -> str:
    """The leave-one-out error of "numbers", "vectors", "directions" or "classes" in words."""
    if role == "classes":
        return f"{error**2:.1%} of the samples get another value when left out"
    against = "" if role == "directions" else f", against a spread of {spread:.4g}"
    return f"leave-one-out RMS error {error:.4g}{against}"
