"""The Gaussian average is g + (eps^2 / 4) Lap g: half the constant that the paper prints."""

from common import arguments, show_check

import manifold_interp as mi

cases = {"circle": {"manifold": mi.Circle()}, "sphere": {"manifold": mi.Sphere()}}
show_check("diffusion_limit", cases, arguments(__doc__))
