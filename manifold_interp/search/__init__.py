"""Which samples are near a query: arrays in, arrays out."""

from ._base import CROWDED, Batch, Closest, Pairs, Request, Search, closest_pairs, select_pairs
from ._bounded import embedded_search, pivot_search
from ._exhaustive import NUMBERS_PER_CALL, Distance, ExhaustiveSearch
from ._far_field import FarField
from ._frame import Frame, as_they_are
from ._graded import Found, GradedIndex, Tiled
from ._kdtree import build_tree
from ._keys import cell_keys, place_keys, scaled_keys
from ._ordering import spatial_order
from ._tiles import Tiles
from ._tree_search import TreeSearch

__all__ = [
    "CROWDED",
    "NUMBERS_PER_CALL",
    "Batch",
    "Closest",
    "Distance",
    "ExhaustiveSearch",
    "FarField",
    "Found",
    "Frame",
    "GradedIndex",
    "Pairs",
    "Request",
    "Search",
    "Tiled",
    "Tiles",
    "TreeSearch",
    "as_they_are",
    "build_tree",
    "cell_keys",
    "closest_pairs",
    "embedded_search",
    "pivot_search",
    "place_keys",
    "scaled_keys",
    "select_pairs",
    "spatial_order",
]
