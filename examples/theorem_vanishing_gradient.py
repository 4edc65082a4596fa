"""The interpolant is flat at every sample. A cubic spline is not."""

from common import arguments, periodic_spline, show_check

import manifold_interp as mi

cases = {
    "circle": {"manifold": mi.Circle()},
    "sphere": {"manifold": mi.Sphere()},
    "cubic spline": {"manifold": mi.Circle(), "build": periodic_spline},
}
show_check("vanishing_gradient", cases, arguments(__doc__))
