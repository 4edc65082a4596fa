"""What messages call the arguments that would put a problem right."""

from typing import NamedTuple


class ArgumentNames(NamedTuple):
    """The defaults are those of `read_sinogram`. A front end passes its own words for them."""

    angles: str = "degrees=..."
    rows: str = "rows=..."
    kind: str = "kind=..."
    flat: str = "flat=..."
    dark: str = "dark=..."
    dataset: str = "dataset=..."
    center: str = "center=..."
    pixel_size: str = "pixel_size=..."
    fan: str = "fan=..."
