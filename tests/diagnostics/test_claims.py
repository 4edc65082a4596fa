"""Each check gives its verdict for the paper's interpolant, and the other one when it should."""

import json
from pathlib import Path

import numpy as np
import pytest
import trimesh
from clouds import ROLL_SIZE, helix, rolled, scattered
from helpers import Taxicab
from rivals import kernel
from scipy.interpolate import CubicSpline

import manifold_interp as mi
from manifold_interp import sinogram as ct
from manifold_interp.diagnostics import verify

CIRCLE = mi.Circle()
VERDICTS = {
    "exact_interpolation": True,
    "vanishing_gradient": True,
    "gradient_decay": True,
    "lp_decay": True,
    "covering": True,
    "diffusion_limit": False,
    "spectral_attenuation": True,
    "gradient_energy": False,
}


def verdicts(report):
    return {name: check.holds for name, check in report.items()}


def spline(circle, points, values):
    order = np.argsort(points)
    knots = np.append(points[order], points.min() + circle.period)
    return CubicSpline(knots, values[np.append(order, order[0])], bc_type="periodic")


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("space", [CIRCLE, mi.Torus((360, 100)), mi.Sphere(radius=6371)], ids=repr)
def test_verdicts_do_not_depend_on_the_seed(space, seed):
    report = verify(space, rng=seed)
    assert report.ok and verdicts(report) == VERDICTS
    assert report["diffusion_limit"].measured["coefficient"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("periods", [(1, 24), (360, 1)])
def test_the_diffusion_limit_on_a_thin_torus(periods):
    assert verify(mi.Torus(periods))["diffusion_limit"].as_expected


def test_nan_does_not_count_as_decay():
    report = verify(CIRCLE, build=lambda m, p, v: mi.VoronoiInterpolator(m, p, v, max_distance=0))
    assert report["gradient_decay"].holds is report["lp_decay"].holds is False


def test_a_mesh():
    report = verify(mi.Mesh(trimesh.creation.box((1, 2, 3))))
    assert report.ok and verdicts(report) == VERDICTS


def test_a_mesh_whose_pieces_overlap():
    boxes = [trimesh.creation.box((2, 2, 1)).apply_translation([x, 0.3 * x, 0]) for x in (0, 1)]
    assert verify(mi.Mesh(trimesh.util.concatenate(boxes))).ok


@pytest.mark.parametrize(
    ("points", "dim"),
    [
        (rolled(scattered(1500, ROLL_SIZE)), 2),
        (np.vstack([mi.Sphere().sample(500, 0), mi.Sphere().sample(500, 1) + 3]), 2),
        (helix(scattered(1000, [19])), 1),
    ],
    ids=["roll", "two balls", "helix"],
)
def test_a_cloud(points, dim):
    report = verify(mi.PointCloud(points, dim))
    assert report.ok and verdicts(report) == VERDICTS


def test_a_space_with_only_a_distance_says_what_it_lacks():
    report = verify(Taxicab(), points=mi.Euclidean(2).sample(200, 0))
    assert report.ok and report.summary == "5 of 8 checks ran"
    assert report["covering"].holds is None and "sample" in report["covering"].summary


@pytest.mark.parametrize("seed", range(5))
def test_a_cubic_spline_is_exact_but_not_flat(seed):
    report = verify(CIRCLE, build=spline, rng=seed)
    assert not report.ok and report["exact_interpolation"].holds
    assert {report[n].holds for n in ("vanishing_gradient", "gradient_decay", "lp_decay")} == {
        False
    }


def test_inverse_distance_weights_are_flat_but_decay_too_slowly():
    report = verify(CIRCLE, build=kernel(lambda d: (d + 1e-30) ** -4))
    assert report["vanishing_gradient"].holds and report["gradient_decay"].holds is False


def test_a_fixed_bandwidth_is_not_exact_and_its_cut_off_stays_put():
    report = verify(CIRCLE, build=kernel(lambda d: np.exp(-((d / 0.6) ** 2))))
    assert report["exact_interpolation"].holds is report["spectral_attenuation"].holds is False


def test_a_special_case_at_the_samples_is_not_exactness():
    check = verify(CIRCLE, build=kernel(lambda d: np.exp(-(d**2)) + 1e30 * (d == 0)))[
        "exact_interpolation"
    ]
    assert check.measured["error_at_samples"] < 1e-12 and check.holds is False


def test_samples_on_a_patch_do_not_cover():
    points = mi.Sphere().sample(1000, 0)
    assert verify(mi.Sphere(), points=points[points[:, 2] > 0])["covering"].holds is False


def test_gradient_energy_does_vanish_for_an_interpolant_that_fades():
    report = verify(CIRCLE, build=lambda m, p, v: mi.VoronoiInterpolator(m, p, v / len(p)))
    assert report["gradient_energy"].holds and not report["gradient_energy"].as_expected


def test_the_diffusion_constant_is_measured_and_not_assumed():
    class Lopsided(mi.Torus):
        def distance(self, a, b):
            step = self.log(a, b)  # Twice as short away from the axes and the diagonals.
            return np.hypot(*step.T).T / (1 + np.sin(4 * np.arctan2(*step.T).T) ** 2)

    assert not verify(Lopsided())["diffusion_limit"].as_expected


def test_command_line(cli):
    status, out, _ = cli("verify --on circle --json --report r.html")
    assert status == 0 and {k: c["holds"] for k, c in json.loads(out)["checks"].items()} == VERDICTS
    page = Path("r.html").read_text()
    assert page.count("data:image/png") == 8 and "http" not in page.split("base64")[0]


def test_own_samples_that_fail_and_a_hostile_name(cli):
    rows = np.random.default_rng(0).random((100, 2))
    np.savetxt("s.csv", rows, delimiter=",", header="t,<script>", comments="")
    status, out, _ = cli("verify s.csv --on circle --coords t --values <script> --report r.html")
    assert status == 1 and "NO" in out
    assert "<script>" not in Path("r.html").read_text()


def test_the_energy_of_a_plane_is_its_squared_slope():
    x = np.arange(4096.0)
    report = verify(
        mi.Euclidean(2),
        points=np.column_stack([x % 64, x // 64]),
        values=3 * (x % 64) + 4 * (x // 64),
        build=lambda m, p, v: lambda q: q @ [3, 4],
    )
    assert report["gradient_energy"].measured["energy"] == pytest.approx([25] * 3, rel=0.06)


# What the report says of itself


def test_a_report_without_the_main_checks_says_so_first(tmp_path):
    report = verify(mi.Graph(1 - np.eye(5)))
    first = "Not measured: vanishing gradient, spectral attenuation. Only 1 of 8 checks ran"
    assert report.ok and str(report).startswith(first)
    assert next(iter(report.to_dict().values())) == first
    assert report._repr_html_().index(first) < report._repr_html_().index("<tr>")
    pytest.importorskip("matplotlib")
    assert mi.plot.draw_checks(report).get_suptitle() == first
    mi.plot.write_report(tmp_path / "r.html", report, "nodes")
    page = (tmp_path / "r.html").read_text()
    assert page.index(first) < page.index("as expected")


def test_figures_that_are_not_from_the_given_values_say_so():
    points = CIRCLE.sample(100, 0)
    reports = [verify(CIRCLE, points=points, values=np.sin(k * points)) for k in (1, 5)]
    own = {name for name, check in reports[0].items() if "own function" in check.summary}
    assert own == {"diffusion_limit", "spectral_attenuation", "gradient_energy"}
    assert all(reports[0][name].summary == reports[1][name].summary for name in own)
    assert "own function" not in str(verify(CIRCLE))


# Scans


def scan(degrees, **options):
    return ct.project(np.pad(np.eye(6)[::-1] + np.arange(6), 5), degrees=degrees, **options)


@pytest.mark.parametrize("fan", [None, ct.Fan(100, 200)])
@pytest.mark.parametrize(
    "degrees",
    [np.arange(180), np.arange(0, 361, 3), np.random.default_rng(0).uniform(0, 180, 100)],
    ids=["half turn", "full turn", "random"],
)
def test_a_scan(degrees, fan):
    report = verify(scan(degrees, fan=fan))
    assert report.ok and verdicts(report) == VERDICTS and "Sinogram" in report.manifold


def test_a_scan_has_the_gaps_of_its_views_and_their_mirror_images():
    even = verify(scan(np.arange(0, 180, 4)))["covering"]
    assert even.measured["radius"][-1] == pytest.approx(2, rel=0.01)
    limited = verify(scan(np.arange(100)))["covering"]
    assert limited.holds is False
    assert limited.measured["radius"][-1] == pytest.approx(81 / 2, rel=0.01)
    with pytest.raises(ValueError, match="own angles"):
        verify(scan([0, 90]), points=[0, 90])


def test_the_angles_of_a_half_turn_are_not_taken_for_a_patch():
    report = verify(mi.Circle(360), points=np.arange(180))
    assert report.ok and "Sinogram" in report["covering"].summary
