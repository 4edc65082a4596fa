"""Reconstruction by total variation (TV), and its refinement by similar patches."""
