"""The largest gap closes as samples are drawn, unless they keep to a patch."""

from common import arguments, show_check

import manifold_interp as mi

points = mi.Sphere().sample(2000, rng=0)
cases = {
    "everywhere": {"manifold": mi.Sphere(), "points": points},
    "one cap": {"manifold": mi.Sphere(), "points": points[points[:, 2] > 0.5]},
}
show_check("covering", cases, arguments(__doc__))
