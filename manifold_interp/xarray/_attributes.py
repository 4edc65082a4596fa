"""Reading the CF attributes of a variable, wherever xarray has put them."""

import re
from collections.abc import Collection
from typing import Any

REFERENCES = (
    "ancillary_variables",
    "bounds",
    "cell_measures",
    "climatology",
    "coordinates",
    "formula_terms",
    "geometry",
    "grid_mapping",
    "mesh",
)
"""The attributes that name other variables."""
LIMITS = ("valid_range", "valid_min", "valid_max")
PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")


def text(variable: Any, name: str) -> str:
    """An attribute as text, or "". xarray moves those that it has acted on to the encoding."""
    found = variable.attrs.get(name, variable.encoding.get(name))
    return "" if found is None else str(found).strip()


def standard_name(variable: Any) -> str:
    """Its standard name, or "". Converters from GRIB write "unknown" where there is none."""
    name = text(variable, "standard_name")
    return "" if name.lower() in ("unknown", "none") else name


def description(variable: Any) -> str:
    """All that a variable says of itself in words, in lower case."""
    return " ".join(text(variable, key) for key in ("long_name", "description")).strip().lower()


def named_by(variable: Any, attribute: str) -> list[str]:
    """The variables that an attribute names. In "area: cell_area", the key is not one of them."""
    words = text(variable, attribute)
    if attribute != "grid_mapping":  # In its long form, the keys are the mappings.
        words = re.sub(r"\S+:", " ", words)
    return words.replace(":", " ").split()


def without(variable: Any, *names: str) -> Any:
    """A variable without some attributes."""
    variable = variable.copy(deep=False)
    variable.attrs = {key: value for key, value in variable.attrs.items() if key not in names}
    variable.encoding = {key: value for key, value in variable.encoding.items() if key not in names}
    return variable


def drop_dangling(variable: Any, present: Collection[Any]) -> None:
    """Remove, in place, each attribute that names a variable that is not present."""
    for attribute in REFERENCES:
        if not set(named_by(variable, attribute)) <= set(present):
            variable.attrs.pop(attribute, None)
            variable.encoding.pop(attribute, None)
