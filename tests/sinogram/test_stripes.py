"""Stripe removal, against sinograms of discs that are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scans import disc_views

from manifold_interp import sinogram as ct

WIDTH = 128
DEGREES = np.arange(180.0)
DISCS = [(7, -4, 42, 1.0), (20, -12, 9, 1.0), (-16, 14, 6, -0.5)]
CLEAN = disc_views(DEGREES, WIDTH, discs=DISCS)
COLUMNS = [30, 47, 48, 76, 101]
SIZES = np.array([3, -2, -3, 4, -3.0])
TIME = np.linspace(0, 1, len(DEGREES))[:, None]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def cleaned(views, degrees=DEGREES, **geometry):
    return ct.Sinogram(views, degrees=degrees, **geometry).remove_stripes().data


def on(columns, errors, views=180):
    fault = np.zeros((views, WIDTH))
    fault[:, columns] = errors
    return fault


def share_left(clean, fault, degrees=DEGREES, **geometry):
    """The error that the fault leaves in the image after removal, over that before."""
    errors = cleaned(clean + fault, degrees, **geometry) - clean, fault
    after, before = (ct.Sinogram(clean + e, degrees=degrees, **geometry) for e in errors)
    truth = ct.fbp(ct.Sinogram(clean, degrees=degrees, **geometry))
    return rms(ct.fbp(after) - truth) / rms(ct.fbp(before) - truth)


# The discs' sharp edges linger in these columns, so faults that change have to be strong to show.
FAULTS = {
    "weak": on(COLUMNS, SIZES / 4),
    "strong": on(COLUMNS, SIZES * 10),
    "every column": on(slice(None), noise(WIDTH)),
    "band": on(slice(80, 92), 3),
    "partial": on([40, 47, 48, 76, 95], 4 * SIZES * (np.abs(TIME - 0.4) < 0.2)),
    "partial band": on(slice(80, 88), 15 * (TIME > 0.6)),
    "gain": on(COLUMNS, CLEAN[:, COLUMNS] * SIZES / 20),
    "gain on every column": CLEAN * 0.03 * noise(WIDTH),
    "drift": on(COLUMNS, SIZES * (TIME - 0.3) * 8),
    "drift on every column": noise(WIDTH) * (TIME - 0.5) * 3,
    "unresponsive": on([40, 41, 90], 20 - 0.95 * CLEAN[:, [40, 41, 90]]),
    "fluctuating": on([40, 90], 5 * noise((180, 2), seed=1)),
    "on the axis": on([64], 5),
    "first pixel": on([0], 5),
    "last two pixels": on([126, 127], 5),
}


@pytest.mark.parametrize("name", FAULTS)
def test_each_kind_of_stripe_goes(name):
    most = 0.8 if name == "drift on every column" else 0.35  # Its broad part looks like the object.
    assert share_left(CLEAN + 0.05 * noise(CLEAN.shape, seed=2), FAULTS[name]) < most


@pytest.mark.parametrize(("views", "turn"), [(30, 180), (31, 360), (2000, 360), (300, 720)])
@pytest.mark.parametrize("center", [63.5, 55.3])
def test_any_number_of_views_and_turns(views, turn, center):
    degrees = np.arange(views) * turn / views
    clean = disc_views(degrees, WIDTH, center, DISCS)
    assert share_left(clean, on(COLUMNS, SIZES, views), degrees, center=center) < 0.2


@pytest.mark.parametrize("sigma", [0, 0.5])
def test_a_scan_without_stripes_hardly_changes(sigma):
    views = CLEAN + sigma * noise(CLEAN.shape)
    assert rms(cleaned(views) - views) < 1e-4 * CLEAN.max() + 0.15 * sigma


ROUND = {
    "tube": [(0, 0, 40, 1), (0, 0, 35, -1)],
    "thin tube": [(0, 0, 40.3, 1), (0, 0, 39.8, -1)],
    "filled tube": [(0, 0, 45, 1), (0, 0, 43, -0.9), (15, 8, 10, 0.2)],
    "rod": [(0, 0, 20, 1)],
    "wire": [(0, 0, 1.2, 1)],
    "wire in a body": [(8, 5, 40, 0.05), (0, 0, 1.5, 2)],
    "roll": [(0, 0, radius, (-1) ** i) for i, radius in enumerate(np.arange(48, 4, -2.7))],
}


@pytest.mark.parametrize("name", ROUND)
@pytest.mark.parametrize(
    ("axis", "told", "shift"), [(63.5, 63.5, 0), (64, 64, 0), (54.3, None, 0), (63.5, 63.5, 0.5)]
)
def test_round_objects_survive_whatever_the_centre(name, axis, told, shift):
    discs = [(x + shift, y, radius, density) for x, y, radius, density in ROUND[name]]
    views = disc_views(DEGREES, WIDTH, axis, discs)
    views += 0.002 * views.max() * noise(views.shape)
    assert np.abs(cleaned(views, center=told) - views).max() < 0.03 * views.max()


def test_stripes_go_from_a_tube():
    tube = disc_views(DEGREES, WIDTH, discs=ROUND["filled tube"]) + 0.01 * noise(CLEAN.shape)
    assert share_left(tube, on([30, 47, 76], [3, -2, 4])) < 0.1


def test_a_tube_with_one_wall_off_the_detector_survives():
    degrees = np.arange(0, 360, 2.0)
    views = disc_views(degrees, WIDTH, 20.4, [(0, 0, 80, 1), (0, 0, 77, -0.9)])
    views += 0.02 * noise(views.shape)
    assert np.abs(cleaned(views, degrees) - views).max() < 0.01 * views.max()


def test_fan_beam():
    degrees, fan = np.arange(0, 360, 2.0), ct.Fan(200, 400)
    y, x = np.indices((WIDTH, WIDTH)) - 63.5
    image = (np.abs(np.hypot(x, y) - 44) < 2) + 0.5 * (np.hypot(x - 12, y + 5) < 20)
    clean = ct.project(image, degrees=degrees, fan=fan).data
    assert share_left(clean, on([30, 47, 76], [3, -2, 4]), degrees, fan=fan) < 0.2


def test_the_order_of_the_views_does_not_matter():
    views = CLEAN + FAULTS["partial"]
    order = np.random.default_rng(0).permutation(180)
    np.testing.assert_array_equal(cleaned(views[order], DEGREES[order]), cleaned(views)[order])


def test_repeated_angles():
    degrees = np.tile(DEGREES[::3], 3)
    clean = disc_views(degrees, WIDTH, discs=DISCS) + 0.05 * noise(CLEAN.shape)
    assert share_left(clean, on(COLUMNS, SIZES), degrees) < 0.2


@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e-200, float), (1e200, float), (1e-25, np.float32), (1e25, np.float32)]
)
def test_the_unit_does_not_matter(scale, dtype):
    views = CLEAN + FAULTS["strong"] + 0.05 * noise(CLEAN.shape)
    result = cleaned((views * scale).astype(dtype))
    assert result.dtype == dtype
    np.testing.assert_allclose(result / scale, cleaned(views), atol=1e-3)


def test_rows_are_independent():
    centers = [63.5, 58.0, 66.2]
    rows = [disc_views(DEGREES, WIDTH, c, DISCS) + on(COLUMNS, SIZES * c / 60) for c in centers]
    together = cleaned(np.stack(rows, axis=1), center=centers)
    for i, row in enumerate(rows):
        np.testing.assert_array_equal(together[:, i], cleaned(row, center=centers[i]))


@pytest.mark.parametrize("shape", [(7, 40), (40, 7)])
def test_a_tiny_scan_is_left_alone_with_a_warning(shape):
    views = noise(shape)
    with pytest.warns(UserWarning, match="no stripes were removed"):
        result = cleaned(views, np.linspace(0, 170, shape[0]))
    np.testing.assert_array_equal(result, views)


@pytest.mark.filterwarnings("ignore::UserWarning")  # Some of these scans have dead columns.
@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    views=st.integers(8, 40),
    width=st.integers(8, 40),
    kind=st.sampled_from(["zero", "level", "noise", "sparse", "columns", "wild"]),
    seed=st.integers(0, 1000),
)
def test_any_scan_stays_finite_and_in_range(views, width, kind, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((views, width))
    values = {
        "zero": 0 * values,
        "level": 0 * values + 3,
        "noise": values,
        "sparse": values * (values > 2),
        "columns": 0 * values + values[0],
        "wild": values * 10 ** rng.uniform(-8, 8, width),
    }[kind]
    s = ct.Sinogram(values, degrees=rng.uniform(0, 360, views), center=rng.uniform(0, width - 1))
    assert np.abs(s.remove_stripes().data).max() <= 3 * np.abs(s.data).max()
