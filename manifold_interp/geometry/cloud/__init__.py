"""Point clouds: linking the points, distances along them, and their Laplacian."""

from ._cloud import Cloud, distinct_rows, prepare_cloud
from ._elements import cloud_elements
from ._locate import locate, project, tangents_at
from ._moving import carry, draw, walk
from ._pairwise import shortest_paths
from ._search import CloudSearch

__all__ = [
    "Cloud",
    "CloudSearch",
    "carry",
    "cloud_elements",
    "distinct_rows",
    "draw",
    "locate",
    "prepare_cloud",
    "project",
    "shortest_paths",
    "tangents_at",
    "walk",
]
