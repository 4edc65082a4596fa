"""The format version that everything stored carries.

Version 0 is what the first release wrote, without a stamp. Version 2 adds fan beams, and a centre
for each row. Version 3 has the kriging model with priors. Raise `FORMAT_VERSION` whenever an
earlier release would misread what this one writes, and add that version's fixtures to the tests.
"""

from typing import Any

FORMAT_VERSION = 3
_KEY = "format_version"


class Stamped:
    """Gives a class pickles of its attributes that carry the format version."""

    def __getstate__(self) -> dict[str, Any]:
        return stamped(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unstamped(state, f"this {type(self).__name__}"))


def stamped(state: dict[str, Any]) -> dict[str, Any]:
    """A copy of an object's state for pickling, with the format version."""
    return state | {_KEY: FORMAT_VERSION}


def version_of(state: dict[str, Any]) -> int:
    """The format version of a pickled state."""
    return state.get(_KEY, 0)


def unstamped(state: dict[str, Any], what: str) -> dict[str, Any]:
    """A pickled state without its stamp. `what` names the object if it has to be refused."""
    check_version(version_of(state), what)
    return {key: value for key, value in state.items() if key != _KEY}


def check_version(version: int, what: str) -> None:
    """Refuse what a later release stored, since its meaning may have changed."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{what} was stored in format version {version}, by a later release of "
            f"manifold-interp; this one reads up to version {FORMAT_VERSION}, so upgrade it"
        )
