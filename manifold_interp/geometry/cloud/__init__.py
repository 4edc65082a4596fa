"""Point clouds: their neighbourhood graph, distances along it, and their Laplacian."""

from ._elements import cloud_elements
from ._geodesics import exponential_map, parallel_transport, shortest_paths
from ._graph import Cloud, distinct_rows, prepare_cloud
from ._locate import locate, project, random_points, tangents_at
from ._search import CloudSearch

__all__ = [
    "Cloud",
    "CloudSearch",
    "cloud_elements",
    "distinct_rows",
    "exponential_map",
    "locate",
    "parallel_transport",
    "prepare_cloud",
    "project",
    "random_points",
    "shortest_paths",
    "tangents_at",
]
