"""Orders above 0, and smoothing: a small spline at each sample, blended by the Voronoi weights."""
