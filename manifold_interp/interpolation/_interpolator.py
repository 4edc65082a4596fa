"""Pickles of format version 0 look for the class under this module's name."""

from ._voronoi import VoronoiInterpolator as VoronoiInterpolator
