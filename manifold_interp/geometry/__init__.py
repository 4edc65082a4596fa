"""Neighbour search along a triangulated surface."""
