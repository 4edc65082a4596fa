"""Deciding whether the views are counts, transmission or line integrals."""

from typing import get_args

import numpy as np

from ..._core.arrays import Array, check_choice
from ..._core.messages import warn
from ...sinogram import appearance, open_beam
from ._contents import Kind
from ._file import ScanFile

_BRIGHTEST_TRANSMISSION = 2  # Noise and fringes pass 1. Most of a view above this is counts.


def settled_kind(
    file: ScanFile, kind: Kind, sample: Array, has_flats: bool, has_darks: bool
) -> Kind:
    """Go by the caller's word, then by flats, the file's word, and the look of some views."""
    check_choice(kind, "kind", get_args(Kind))
    if kind in ("attenuation", "transmission"):
        return kind
    if has_flats:
        return "counts"
    look = appearance(sample)
    if kind == "counts":
        if look != "counts":
            _warn_of_logarithm(file, sample, "has no flats, and no end that looks like air")
        return kind

    stated = file.contents.kind
    is_at_most_one = np.median(np.nan_to_num(sample)) < _BRIGHTEST_TRANSMISSION
    if stated == "transmission" and is_at_most_one:
        return stated
    if stated == "attenuation" and not has_darks:
        return stated
    if stated != "auto" or has_darks or (file.contents.is_raw_by_format and look != "attenuation"):
        _warn_of_logarithm(file, sample, "has raw counts but no flats")
        return "counts"
    if look in ("counts", "probably counts"):
        _warn_of_logarithm(file, sample, "has no flats but looks like raw counts")
        return "counts"
    if look == "unclear":
        warn(
            f"cannot tell whether {file.path} holds counts, transmission or line integrals, so it "
            f"is taken as line integrals, with no logarithm; {_cure(file)}"
        )
    return "attenuation"


def _warn_of_logarithm(file: ScanFile, sample: Array, reason: str) -> None:
    warn(
        f"{file.path} {reason}, so its logarithm is taken, with an open beam of "
        f"{open_beam(sample).max():.5g} from the detector's end, which makes every value too low "
        f"if the object covers that end; {_cure(file)}"
    )


def _cure(file: ScanFile) -> str:
    return f"{file.names.kind} or {file.names.flat} settles it"
