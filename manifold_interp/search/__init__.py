"""Which samples are near a query: arrays in, arrays out."""

from ._base import CROWDED, Batch, Closest, Pairs, Request, Search, closest_pairs, select_pairs
from ._by_distance import (
    NUMBERS_PER_CALL,
    Distance,
    ExhaustiveSearch,
    embedded_search,
    is_small_job,
    pivot_search,
    small_job,
)
from ._far_field import FarField
from ._graded import GradedIndex, GradedNeighbours, TiledQueries
from ._kdtree import build_tree, reduce_by_node
from ._orbits import Orbits, OrbitSearch
from ._ordering import cell_keys, morton_order, place_keys, scaled_keys
from ._tiles import Frame, Tiles, identity_tangents
from ._tree_search import TreeSearch

__all__ = [
    "CROWDED",
    "NUMBERS_PER_CALL",
    "Batch",
    "Closest",
    "Distance",
    "ExhaustiveSearch",
    "FarField",
    "Frame",
    "GradedIndex",
    "GradedNeighbours",
    "OrbitSearch",
    "Orbits",
    "Pairs",
    "Request",
    "Search",
    "TiledQueries",
    "Tiles",
    "TreeSearch",
    "build_tree",
    "cell_keys",
    "closest_pairs",
    "embedded_search",
    "identity_tangents",
    "is_small_job",
    "morton_order",
    "pivot_search",
    "place_keys",
    "reduce_by_node",
    "scaled_keys",
    "select_pairs",
    "small_job",
]
