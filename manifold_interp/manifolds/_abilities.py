"""Which optional methods a manifold has, and whether they were written for its distance.

A subclass that replaces `distance` still inherits its parent's `log`, search and so on, which
describe the parent's geometry. This module only tells such methods apart: no class is changed.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from .._core.arrays import Array
from ._base import Manifold

Distance = Callable[[Array, Array], Array]


class Ability(NamedTuple):
    """An optional method of a manifold."""

    method: Callable[..., Array]
    replaced_distance: Distance | None
    """The distance that it was written for, if a subclass has since replaced that."""


def find_ability(manifold: Manifold, name: str) -> Ability | None:
    """The method of this name, unless only the base class has it."""
    owners = [manifold, *type(manifold).__mro__]

    def depth_of(attribute: str) -> int:
        found = (i for i, owner in enumerate(owners) if attribute in getattr(owner, "__dict__", ()))
        return next(found, owners.index(Manifold))

    owner = owners[depth_of(name)]
    if owner is Manifold:
        return None
    # A product has each method, but only as far as its factors do.
    offers = getattr(owner, "__dict__", {}).get("_offers")
    if offers and not offers(manifold, name):
        return None
    owners_distance = getattr(owner, "distance", Manifold.distance)
    if depth_of(name) <= depth_of("distance") or owners_distance is Manifold.distance:
        return Ability(getattr(manifold, name), None)
    return Ability(getattr(manifold, name), partial(owners_distance, manifold))


def own_method(manifold: Manifold, name: str) -> Callable[..., Array] | None:
    """The method of this name, if it was written for the manifold's present distance."""
    ability = find_ability(manifold, name)
    return ability.method if ability and not ability.replaced_distance else None
