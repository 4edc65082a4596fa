"""Slicing long, thin faces for finite elements."""

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

from manifold_interp.geometry.surface._elements import slice_faces


@given(st.integers(0, 999), st.floats(0.03, 1), st.sampled_from([1, 0.1, 1e-3]))
def test_slices_cover_the_same_surface_without_cracks(seed, longest, thinness):
    corners = np.random.default_rng(seed).normal(size=(8, 3))
    hull = trimesh.convex.convex_hull(corners).apply_scale([1, thinness, thinness])
    sliced = trimesh.Trimesh(*slice_faces(hull.vertices, hull.faces, longest, 10**6), process=False)
    assert sliced.is_watertight and sliced.is_winding_consistent
    assert (sliced.area, sliced.volume) == pytest.approx((hull.area, hull.volume))
    assert sliced.edges_unique_length.max() < 2 * longest and sliced.area_faces.min() > 0


def test_needles_get_vertices_only_along_their_sides():
    tube = trimesh.creation.cylinder(0.2, 2)
    vertices, _ = slice_faces(tube.vertices, tube.faces, 0.05, 10**6)
    assert len(vertices) < 1.1 * tube.edges_unique_length.sum() / 0.05
    assert slice_faces(tube.vertices, tube.faces, 0.05, len(vertices) - 1) is None
