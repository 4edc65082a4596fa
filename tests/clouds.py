"""Clouds whose true distances are known, since they can be laid flat without stretching."""

import numpy as np

ANGLES = np.linspace(1.5 * np.pi, 4.5 * np.pi, 20_001)
ALONG = (ANGLES * np.hypot(1, ANGLES) + np.arcsinh(ANGLES)) / 2
ROLL_SIZE = np.array([ALONG[-1] - ALONG[0], 21])


def rolled(flat):
    """Where points of a strip of `ROLL_SIZE` lie on scikit-learn's Swiss roll."""
    angle = np.interp(flat[:, 0], ALONG - ALONG[0], ANGLES)
    return np.column_stack([angle * np.cos(angle), flat[:, 1], angle * np.sin(angle)])


def hairpin(flat, gap):
    """A strip that runs out for a length of 1, turns round, and comes back `gap` higher."""
    along, turn = flat[:, 0], np.pi * gap / 2
    angle = np.pi * np.clip((along - 1) / turn, 0, 1)
    x = np.minimum(along, 1) + gap / 2 * np.sin(angle) - np.maximum(along - 1 - turn, 0)
    return np.column_stack([x, flat[:, 1], gap / 2 * (1 - np.cos(angle))])


def helix(along):
    """The points (n, 3) at lengths (n, 1) along a helix whose turns are 0.63 apart."""
    angle = along / np.hypot(1, 0.1)
    return np.hstack([np.cos(angle), np.sin(angle), angle / 10])


def turned_into(axes, points):
    """The same shape, lying askew among more axes."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(axes, points.shape[1])))[0]
    return points @ turn.T


def scattered(count, size=(1, 1), seed=0):
    """Random points in a box."""
    return np.random.default_rng(seed).random((count, len(size))) * size


def lattice(columns, rows, size=(1, 1)):
    """Evenly spaced points in a rectangle."""
    x, y = np.meshgrid(np.linspace(0, size[0], columns), np.linspace(0, size[1], rows))
    return np.column_stack([x.ravel(), y.ravel()])


def jittered(points, noise):
    return points + np.random.default_rng(1).normal(0, noise, points.shape)
