"""Towards a sample the gradient dies out at least like exp(-r^2 / 4t^2) / t^4."""

from common import arguments, periodic_spline, show_check

import manifold_interp as mi

cases = {
    "circle": {"manifold": mi.Circle()},
    "sphere": {"manifold": mi.Sphere()},
    "cubic spline": {"manifold": mi.Circle(), "build": periodic_spline},
}
show_check("gradient_decay", cases, arguments(__doc__))
