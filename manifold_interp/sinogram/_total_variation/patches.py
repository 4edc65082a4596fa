"""The second stage of the default `tv`, in which similar patches smooth each other.

TV keeps edges, but flattens texture and lets outlines waver. This stage goes on from its image with
the same primal-dual steps, and puts a filter on groups of similar patches in the place of most of
the TV. The groups change with the image, so there is no one objective that it minimises.

Patches are 4 x 4 pixels, so that one fills a SIMD vector. The images that are grouped and filtered
are in units of the faintest contrast that is to be kept.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, aligned_empty
from ..._core.jit import inlined, kernel
from ..._core.simd import (
    FLOATS,
    SIDE,
    Lanes,
    add_to_tile,
    anywhere,
    at,
    lane_sum,
    load,
    load_tile,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from ..._core.threads import ShareOut, team
from .solver import Solver

_REGROUP_EVERY = 3  # Finding the groups takes about as long as two rounds of filtering.
_RELAXATION = 1.2  # How many times the estimated noise is taken away. From 2 on, it would grow.
_MOMENTUM = 0.5  # The share of each step that is repeated, which about halves the iterations.
_PROX_STEPS = 3  # The TV that is left is weak, so its proximal step needs few.

# The projector reads the image by linear interpolation, so its views are softer than those of a
# perfect detector: by about this share of their second differences. An image that is made to fit
# sharper views rings at its edges.
_MOST_SOFTENING = 0.04


class Strength(NamedTuple):
    """How strongly the refinement smooths."""

    contrast: float
    """A pattern that a group's patches share is kept if its norm is above about this."""
    step: float
    """The step along the misfit's gradient. A longer one follows the views more closely."""
    tv_weight: float
    """The weight of the TV that is left."""


def refine(
    solver: Solver, views: Array, image: Array, strength: Strength, threads: int
) -> Iterator[Array]:
    """Each iteration's image, without end, from a TV image that is not blank."""
    projector = solver.projector
    contrast = np.float32(strength.contrast)
    support = pad_image(projector.support)
    inside = np.s_[_MARGIN : _MARGIN + len(image), _MARGIN : _MARGIN + len(image)]

    projected = projector.forward(image, threads)
    curvature = np.diff(np.pad(projected, ((0, 0), (1, 1)), mode="edge"), 2)
    prox = solver.new_prox()
    dual = solver.new_dual(projected - views, strength.step)
    previous = image
    with team(threads) as share_out:
        for count in itertools.count():
            if count % _REGROUP_EVERY == 0:
                seed = count // _REGROUP_EVERY
                groups = find_groups(pad_image(image / contrast), support, seed, share_out)

            residual = projected - views
            residual -= _softening(residual, curvature) * curvature
            moved = image + _MOMENTUM * (image - previous)
            moved -= dual.step(residual, strength.step, threads)
            noise = estimate_noise(pad_image(moved / contrast), groups, share_out)[inside]
            moved -= _RELAXATION * contrast * noise
            previous = image
            image = prox(moved, strength.step * strength.tv_weight, _PROX_STEPS)
            yield image
            projected = projector.forward(image, threads)


def _softening(residual: Array, curvature: Array) -> np.float32:
    """The share of the views' second differences that best explains the residual."""
    energy = np.square(curvature).sum(dtype=float) or 1.0
    share = (residual * curvature).sum(dtype=float) / energy
    return np.float32(np.clip(share, 0, _MOST_SOFTENING))


# Block matching. A lattice of reference patches covers the image, and each of them heads a group of
# the nearby patches that look most like it.

MEMBERS = 12  # The patches in a group, with its reference. From 8 to 16 do about as well.
_REACH = 20  # How many pixels a member may lie from its reference.
_MARGIN = _REACH + 2 * SIDE  # Zeros around the image, which spare the kernels a test for its edge.

_NEAR = 6  # Every shift up to this long is tried, and a random share of the longer ones.
_CONTEXT = SIDE + 2  # Patches are compared together with the pixels around them.
_COST_OF_SHIFT = 0.003  # Per squared pixel. Among patches that look the same, the nearest win.

# A member's weight falls to zero over this last share of the distance to the best patch left out.
# With a sharp cut, round-off would swap members, and grow to a hundredth of the image's contrast.
_FADE = 0.2

# Where the lattice starts in each grouping. Moving it keeps its seams out of the image.
_LATTICE_STARTS = (0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1)


class Groups(NamedTuple):
    """The groups of a lattice (row, column). Places are flat offsets into the padded image."""

    corners: Array
    """(row, column): the first pixel of each reference, or -1 where there is nothing to solve."""
    shifts: Array
    """(row, member, column): from the reference to each member, as float32."""
    weights: Array
    """(row, member, column): each member's weight, from 0 to 1.

    Both have a spare member at the end, in which the search keeps the best patch that is left out.
    """


def pad_image(image: Array) -> Array:
    """A square image within its margin, widened to hold whole vectors of references."""
    size = len(image)
    vector_width = SIDE * FLOATS
    width = math.ceil((size + SIDE) / vector_width) * vector_width
    result = np.zeros((size + 2 * _MARGIN, width + 2 * _MARGIN), image.dtype)
    result[_MARGIN : _MARGIN + size, _MARGIN : _MARGIN + size] = image
    return result


def find_groups(image: Array, support: Array, seed: int, share_out: ShareOut) -> Groups:
    """Group the patches of a padded image that touch its padded support.

    Each `seed` has a lattice and a sample of shifts of its own.
    """
    height, width = image.shape
    top, left = _MARGIN - np.array(_LATTICE_STARTS[seed % len(_LATTICE_STARTS)])
    rows = np.arange(top, height - _MARGIN, SIDE)
    columns = left + np.arange(0, width - 2 * _MARGIN, SIDE)
    corners = rows[:, None] * width + columns
    last = SIDE - 1
    touches = [support.take(corners + y * width + x) for y in (0, last) for x in (0, last)]
    corners[~np.any(touches, axis=0)] = -1

    # With each row sorted by column modulo 4, one load gets the same pixel of 16 references.
    sorted_image = np.ascontiguousarray(image.reshape(height, -1, SIDE).swapaxes(1, 2))
    down, right = _shifts_to_try(seed)
    context_y, context_x = np.indices((_CONTEXT, _CONTEXT)).reshape(2, -1) - (_CONTEXT - SIDE) // 2
    y = top + down[:, None] + context_y
    x = left + right[:, None] + context_x
    pixels = y * width + (x % SIDE) * (width // SIDE) + x // SIDE
    trial_shifts = (down * width + right).astype(np.float32)
    costs = (_COST_OF_SHIFT * (down**2 + right**2)).astype(np.float32)

    shape = len(rows), MEMBERS + 1, len(columns)
    groups = Groups(corners, np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32))

    def work(part: slice) -> None:
        _match(sorted_image, pixels, trial_shifts, costs, part.start, part.stop, *groups)

    share_out(work, len(rows))
    return groups


def _shifts_to_try(seed: int) -> tuple[Array, Array]:
    """Some 300 shifts down and to the right, the shortest first."""
    down, right = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1) - _REACH
    squared_length = down**2 + right**2
    uniform = np.random.default_rng(seed).random(len(down))
    is_sampled = uniform * squared_length < _NEAR**2
    chosen = np.flatnonzero(is_sampled & (squared_length <= _REACH**2))
    chosen = chosen[np.argsort(squared_length[chosen], kind="stable")]
    return down[chosen], right[chosen]


@kernel
def _match(
    image: Array,
    pixels: Array,
    trial_shifts: Array,
    costs: Array,
    first_row: int,
    stop_row: int,
    corners: Array,
    shifts: Array,
    weights: Array,
) -> None:
    """Fill in some rows of groups, 16 at a time. Until the end, `weights` holds the distances."""
    columns = corners.shape[1]
    for row in range(first_row, stop_row):
        for column in range(0, columns, FLOATS):
            if not _any_wanted(corners[row], column):
                continue
            start = row * SIDE * image.shape[1] * image.shape[2] + column
            first = row * (MEMBERS + 1) * columns + column
            left_out = first + MEMBERS * columns
            for trial in range(len(trial_shifts)):
                distance = _distance(image, start, pixels, trial) + costs[trial]
                if anywhere(distance < load(weights, left_out)):
                    _insert(distance, splat(trial_shifts[trial]), weights, shifts, first, columns)
            for place in range(first, left_out, columns):
                lead = 1.0 - load(weights, place) / load(weights, left_out)
                store(weights, place, minimum(lead / _FADE, 1.0))


@inlined
def _any_wanted(corners: Array, first: int) -> bool:
    for column in range(first, first + FLOATS):  # noqa: SIM110  Kernels cannot use generators.
        if corners[column] >= 0:
            return True
    return False


@inlined
def _distance(image: Array, start: int, pixels: Array, trial: int) -> Lanes:
    """The squared distances from 16 references, which are trial 0, to the patches of a trial."""
    # Two sums, so that each addition need not wait for the one before.
    even = odd = splat(np.float32(0))
    shifted = trial * _CONTEXT**2
    for i in range(0, _CONTEXT**2, 2):
        step = load(image, start + at(pixels, shifted + i)) - load(image, start + at(pixels, i))
        even += step * step
        j = i + 1
        step = load(image, start + at(pixels, shifted + j)) - load(image, start + at(pixels, j))
        odd += step * step
    return even + odd


@inlined
def _insert(
    distance: Lanes, shift: Lanes, distances: Array, shifts: Array, first: int, stride: int
) -> None:
    """Put a patch into each lane's list, which is sorted by distance. The farthest drops out."""
    for member in range(MEMBERS + 1):
        place = first + member * stride
        held_distance = load(distances, place)
        held_shift = load(shifts, place)
        is_closer = distance < held_distance
        store(distances, place, minimum(distance, held_distance))
        store(shifts, place, where(is_closer, shift, held_shift))
        distance = maximum(distance, held_distance)
        shift = where(is_closer, held_shift, shift)


# The low-rank filter.
#
# Let C be the weighted sum of x x' over a group's patches x, each less its mean, and c a ridge. An
# edge or a texture that recurs in the group is a strong direction of C, while noise and streaks are
# spread over the weak ones. So (I + C / c)^-1 x estimates the noise in a patch. It is also the
# gradient of log det(I + C / c), a smooth stand-in for the group's rank.

_IDENTITY = np.eye(FLOATS, dtype=np.float32)
_LEAST_RIDGE = np.float32(1e-5)  # c over the trace of C. Below it, float32 cannot invert.
_LEAST_WEIGHT = np.float32(1e-9)  # Keeps a pixel that is in no group from dividing 0 by 0.
_BAND_ROWS = (
    2 * _REACH // SIDE + 1
)  # Groups with this many lattice rows between them never overlap.
_BANDS_AT_ONCE = 4  # Each of the two passes then has an even number of bands to share out.


def estimate_noise(image: Array, groups: Groups, share_out: ShareOut) -> Array:
    """For each pixel of a padded image, the mean of the noise that its patches estimate."""
    total = np.zeros_like(image)
    weight_sum = np.full_like(image, _LEAST_WEIGHT)
    rows = len(groups.corners)
    count = max(rows // (_BAND_ROWS * _BANDS_AT_ONCE) * _BANDS_AT_ONCE, 1)
    edges = np.arange(count + 1) * rows // count
    bands = np.column_stack([edges[:-1], edges[1:]])

    # Every other band is filtered at a time. Then no two threads add to one pixel, and the order
    # of the additions does not depend on the number of threads.
    for apart in bands[0::2], bands[1::2]:

        def work(part: slice, apart: Array = apart) -> None:
            patches = aligned_empty((MEMBERS * FLOATS,), np.float32)
            matrix = aligned_empty((FLOATS * FLOATS,), np.float32)
            for first, stop in apart[part]:
                _filter(image, *groups, first, stop, _IDENTITY, patches, matrix, total, weight_sum)

        if len(apart):
            share_out(work, len(apart))
    total /= weight_sum
    return total


@kernel
def _filter(
    image: Array,
    corners: Array,
    shifts: Array,
    weights: Array,
    first_row: int,
    stop_row: int,
    identity: Array,
    patches: Array,
    matrix: Array,
    total: Array,
    weight_sum: Array,
) -> None:
    """Add the noise of some rows of groups to `total`, and their weights to `weight_sum`."""
    for row in range(first_row, stop_row):
        for column in range(corners.shape[1]):
            corner = corners[row, column]
            if corner < 0:
                continue
            energy = splat(np.float32(0))
            for member in range(MEMBERS):
                patch = load_tile(image, corner + int(shifts[row, member, column]))
                patch -= lane_sum(patch) / np.float32(FLOATS)
                store(patches, member * FLOATS, patch)
                energy += patch * patch * weights[row, member, column]
            ridge = max(np.float32(MEMBERS), _LEAST_RIDGE * lane_sum(energy))
            _fill_matrix(patches, weights[row, :, column], ridge, identity, matrix)
            _invert(matrix, identity)

            # A group of low rank gives a more certain estimate, and counts for more.
            group_weight = np.float32(1) / (np.float32(1) + _rank(matrix)) ** 2
            for member in range(MEMBERS):
                part = splat(np.float32(0))
                for k in range(FLOATS):
                    part += load(matrix, k * FLOATS) * at(patches, member * FLOATS + k)
                place = corner + int(shifts[row, member, column])
                weight = group_weight * weights[row, member, column]
                add_to_tile(total, place, part * weight)
                add_to_tile(weight_sum, place, splat(weight))


@inlined
def _fill_matrix(
    patches: Array, weights: Array, ridge: float, identity: Array, matrix: Array
) -> None:
    """I + C / c. Four rows are summed at once, so that no addition waits for the one before."""
    scale = np.float32(1) / ridge
    for k in range(0, FLOATS, 4):
        first, second = load(identity, k * FLOATS), load(identity, (k + 1) * FLOATS)
        third, fourth = load(identity, (k + 2) * FLOATS), load(identity, (k + 3) * FLOATS)
        for member in range(MEMBERS):
            start = member * FLOATS
            patch = load(patches, start) * (scale * weights[member])
            first += patch * at(patches, start + k)
            second += patch * at(patches, start + k + 1)
            third += patch * at(patches, start + k + 2)
            fourth += patch * at(patches, start + k + 3)
        store(matrix, k * FLOATS, first)
        store(matrix, (k + 1) * FLOATS, second)
        store(matrix, (k + 2) * FLOATS, third)
        store(matrix, (k + 3) * FLOATS, fourth)


@inlined
def _invert(matrix: Array, identity: Array) -> None:
    """Gauss-Jordan elimination in place. A positive definite matrix needs no exchange of rows."""
    for k in range(FLOATS):
        this_column = load(identity, k * FLOATS)
        other_columns = 1.0 - this_column
        pivot_row = load(matrix, k * FLOATS) * other_columns + this_column
        pivot_row /= at(matrix, k * FLOATS + k)
        for i in range(FLOATS):
            kept = load(matrix, i * FLOATS) * other_columns
            store(matrix, i * FLOATS, kept - pivot_row * at(matrix, i * FLOATS + k))
        store(matrix, k * FLOATS, pivot_row)


@inlined
def _rank(inverse: Array) -> np.float32:
    """How many directions the group keeps: the trace of I - (I + C / c)^-1."""
    rank = np.float32(FLOATS)
    for k in range(FLOATS):
        rank -= at(inverse, k * FLOATS + k)
    return rank
