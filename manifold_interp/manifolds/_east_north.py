"""East and north on the globe."""

import numpy as np

from .._core.arrays import Array


def east_and_north(lon: Array, lat: Array) -> tuple[Array, Array]:
    """Unit vectors (..., 3) at some places, in degrees. At a pole they go by the longitude."""
    lon, lat = np.broadcast_arrays(np.radians(lon, dtype=float), np.radians(lat, dtype=float))
    east = np.stack([-np.sin(lon), np.cos(lon), np.zeros(lon.shape)], axis=-1)
    inward = np.sin(lat)
    north = np.stack([-inward * np.cos(lon), -inward * np.sin(lon), np.cos(lat)], axis=-1)
    return east, north
