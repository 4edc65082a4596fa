"""Networks: nodes joined by edges of known length, with their shortest paths and Laplacian."""

from ._network import Network, ball_radius
from ._paths import path_lengths
from ._search import NetworkSearch

__all__ = ["Network", "NetworkSearch", "ball_radius", "path_lengths"]
