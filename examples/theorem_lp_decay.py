"""The gradient's L^p norm over balls around the samples dies out as they shrink."""

from common import arguments, periodic_spline, show_check

import manifold_interp as mi

cases = {
    "circle": {"manifold": mi.Circle()},
    "sphere": {"manifold": mi.Sphere()},
    "cubic spline": {"manifold": mi.Circle(), "build": periodic_spline},
}
show_check("lp_decay", cases, arguments(__doc__))
