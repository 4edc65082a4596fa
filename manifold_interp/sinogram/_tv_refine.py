"""The second stage of the default `tv`, in which similar patches smooth each other.

TV keeps edges, but flattens texture and lets outlines waver. This stage goes on from its image with
the same primal-dual steps, and puts a filter on groups of similar patches in the place of most of
the TV. The groups change with the image, so there is no one objective that it minimises.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from .._core.arrays import Array
from .._core.threads import team
from ._patch_filter import unshared
from ._patch_groups import MARGIN, find_groups, padded
from ._tv_solver import Solver
from ._tv_weight import refinement_strength

REFINEMENTS = 30
"""The iterations of this stage. Twice as many gain less than 0.1 dB."""

_REGROUP_EVERY = 3  # Finding the groups takes about as long as two rounds of filtering.
_RELAXATION = 1.2  # How many times the unshared part is taken away. From 2 on, it would grow.
_MOMENTUM = 0.5  # The share of each step that is repeated, which about halves the iterations.
_PROX_STEPS = 3  # The TV that is left is weak, so its proximal step needs few.

# The projector reads the image by linear interpolation, so its views are softer than those of a
# perfect detector: by about this share of their second differences. An image that is made to fit
# sharper views rings at its edges.
_MOST_SOFTENING = 0.04


def refinements(solver: Solver, data: Array, image: Array, threads: int) -> Iterator[Array]:
    """Each iteration's image, without end, from a TV image that is not blank."""
    projector = solver.projector
    strength = refinement_strength(data, image)
    contrast = np.float32(strength.contrast)
    support = padded(projector.support)
    inside = np.s_[MARGIN : MARGIN + len(image), MARGIN : MARGIN + len(image)]

    views = projector.forward(image, threads)
    bends = np.diff(np.pad(views, ((0, 0), (1, 1)), mode="edge"), 2)
    prox, misfit = solver.prox(), solver.misfit(views - data, strength.step)
    previous = image
    with team(threads) as share_out:
        for count in itertools.count():
            turn, since_grouping = divmod(count, _REGROUP_EVERY)
            if since_grouping == 0:
                groups = find_groups(padded(image / contrast), support, turn, share_out)

            residual = views - data
            residual -= _softening(residual, bends) * bends
            moved = image + _MOMENTUM * (image - previous)
            moved -= misfit.slope(residual, strength.step, threads)
            noise = unshared(padded(moved / contrast), groups, share_out)[inside]
            moved -= _RELAXATION * contrast * noise
            previous, image = image, prox(moved, strength.step * strength.tv_weight, _PROX_STEPS)
            yield image
            views = projector.forward(image, threads)


def _softening(residual: Array, bends: Array) -> np.float32:
    """The share of the views' second differences that best explains the residual."""
    squared_bends = np.square(bends).sum(dtype=float) or 1.0
    share = (residual * bends).sum(dtype=float) / squared_bends
    return np.float32(np.clip(share, 0, _MOST_SOFTENING))
