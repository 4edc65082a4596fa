"""The stages of one slice's reconstruction, and when each of them stops."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from ._tv_refine import REFINEMENTS, refinements
from ._tv_solver import Solver

_FEWEST_ITERATIONS = 5  # The dual starts at zero, so the first steps can be small anywhere.
_ROUGHER = 3  # TV that is to be refined stops at this many times the tolerance, at no loss.


class Limits(NamedTuple):
    """The most iterations of all stages together, and the change below which TV stops."""

    iterations: int
    tol: float


class State(NamedTuple):
    """What would be returned if the run stopped here."""

    image: Array
    objective: float
    """The least so far of 0.5 |A u - f|^2 + weight TV(u), over the iterates of TV."""
    converged: bool
    """Whether TV has met its stopping rule."""


def tv_only(
    solver: Solver, data: Array, start: Array, weight: float, limits: Limits, threads: int
) -> Iterator[State]:
    """The start, and then each iteration of TV."""
    best, least = start, np.inf
    for count, iterate in enumerate(solver.iterates(data, start, weight, threads)):
        # The method's objective may rise for a few steps, so the best image so far is kept.
        if iterate.objective <= least:
            best, least = iterate.image, iterate.objective
        converged = iterate.change < limits.tol and count >= _FEWEST_ITERATIONS
        yield State(best, least, converged)
        if converged or count == limits.iterations:
            return


def tv_then_patches(
    solver: Solver, data: Array, start: Array, weight: float, limits: Limits, threads: int
) -> Iterator[State]:
    """The start, each iteration of TV, and then each of the refinement by patches."""
    set_aside = min(REFINEMENTS, limits.iterations // 2) if data.any() else 0
    first_limits = Limits(limits.iterations - set_aside, limits.tol * _ROUGHER)
    done = -1  # The start is no iteration.
    for state in tv_only(solver, data, start, weight, first_limits, threads):
        done += 1
        yield state
    if not data.any() or not state.image.any():
        return

    left = min(REFINEMENTS, limits.iterations - done)
    for image in itertools.islice(refinements(solver, data, state.image, threads), left):
        yield state._replace(image=image)
