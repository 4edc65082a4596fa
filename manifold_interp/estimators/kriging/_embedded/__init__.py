"""Kriging in flat coordinates, by the exact solver or by that of Vecchia."""

from ._process import EmbeddedProcess

__all__ = ["EmbeddedProcess"]
