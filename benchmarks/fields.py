"""Real fields from many sciences, each with folds that hide spatial blocks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import manifold_interp as mi

DEVELOPMENT = [
    "americium",
    "california_gps",
    "davis_topo",
    "german_pm10",
    "house",
    "meuse",
    "pcod",
    "rio_magnetic",
    "sic97",
]
HELD_BACK = [
    "aral",
    "babbitt",
    "colorado_tmax",
    "fulmar",
    "irish_wind",
    "jura",
    "moho_south_america",
    "sic2004_routine",
    "wolfcamp",
]
UNSCORED = ["sic2004_joker"]  # Two stations see a simulated release, so any score is luck.
AS_LOGARITHMS = "house", "meuse"
MOST_ROWS = 8000
FOLDS = 5


class Field(NamedTuple):
    """`folds` has a mask of the hidden rows for each fold."""

    space: mi.Manifold
    places: np.ndarray
    times: np.ndarray | None
    values: np.ndarray
    folds: list[np.ndarray]


def read(folder, name, seed):
    rng = np.random.default_rng(seed)
    table = pd.read_csv(folder / "fields" / f"{name}.csv")
    if len(table) > MOST_ROWS and "t" in table:
        table = table.sort_values("t", kind="stable")[:MOST_ROWS]
    elif len(table) > MOST_ROWS:
        table = table.sample(MOST_ROWS, random_state=seed)
    if "lon" in table:
        space = mi.Sphere(radius=6371)
        places = space.from_lonlat(table.lon, table.lat)
    else:
        places = table.filter(["x", "y", "z"]).to_numpy(float)
        space = mi.Euclidean(places.shape[1])
    times = table.t.to_numpy(float) if "t" in table else None
    values = table.value.to_numpy(float)
    values = np.log(values) if name in AS_LOGARITHMS else values
    folds = [table.test.to_numpy(bool)] if "test" in table else blocks(places, rng)
    return Field(space, places, times, values, folds)


def blocks(places, rng):
    """The Voronoi cells of a random sixth of the sites, dealt into folds."""
    sites = np.unique(places, axis=0)
    centres = rng.permutation(sites)[: np.clip(len(sites) // 6, 10, 400)]
    cells = cKDTree(centres).query(places)[1]
    return [cells % FOLDS == fold for fold in range(FOLDS)]
