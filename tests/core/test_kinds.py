"""What a column holds, by its name and its values."""

import numpy as np
import pytest

from manifold_interp._core.kinds import Declared, kind_of

NAMES = {
    "directions": "wdir, wind_dir_10m, WindDirection, dir_wind, WD, MWD, heading, aspect, az (deg)",
    "classes": "soil type, land_cover, temperature flag",
    "numbers": "bearing capacity, dir_irradiance, temp (degrees), n_classes, percent land cover",
}


@pytest.mark.parametrize(
    ("name", "role"), [(name, role) for role, names in NAMES.items() for name in names.split(", ")]
)
def test_whole_numbers_from_10_to_350(name, role):
    assert kind_of(Declared(name), lambda: np.arange(10.0, 351), "").role == role


def test_an_aspect_ratio_is_no_direction():
    assert kind_of(Declared("aspect"), lambda: np.linspace(0.5, 40), "").role == "numbers"
