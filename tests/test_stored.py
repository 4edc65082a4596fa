"""What users stored with any release opens in this one, and gives the numbers that it gave then."""

import pickle
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pytest
from helpers import SPACES
from numpy.testing import assert_allclose, assert_array_equal

import manifold_interp as mi
from manifold_interp import sinogram as ct

VERSIONS = sorted(Path(__file__).with_name("stored").glob("version*"))


def each(pattern):
    files = [file for folder in VERSIONS for file in sorted(folder.glob(pattern))]
    assert files
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}-{f.stem}")


def numbers_of(file):
    with np.load(file.with_name("numbers.npz")) as numbers:
        own = [key for key in numbers if key.startswith(f"{file.stem}/")]
        return {key.partition("/")[2]: numbers[key] for key in own}


def opened(file):
    if "geomstats" in file.name:
        pytest.importorskip("geomstats")
    return pickle.loads(file.read_bytes()), numbers_of(file)


def like_a_new_fit(f, file):
    """Kriging from before format 3 keeps its samples and settings, and learns from those again."""
    then, now = stored_state(file), f.__getstate__()
    for stored, opened in zip(then["rows"], now["rows"]):
        assert_array_equal(stored, opened)
    settings = {key: then["settings"][key] for key in ("max_distance", "workers", "bounds")}
    assert settings.items() <= now["settings"].items() and then["policies"] == now["policies"]
    options = {"noise": 0, "bounds": (0, 1)} if "exact" in file.name else {}
    points, values, _ = then["rows"]
    return mi.KrigingInterpolator(f.manifold, points, values[:, 0], **options)


def stored_state(file):
    """What a pickled kriging interpolator holds, before any migration."""

    class Plain:
        def __setstate__(self, state):
            self.state = state

    class Reader(pickle.Unpickler):
        def find_class(self, module, name):
            return Plain if name == "KrigingInterpolator" else super().find_class(module, name)

    with file.open("rb") as stream:
        return Reader(stream).load().state


@each("interpolator-kriging-*.pickle")
def test_stored_kriging_parameters_serve_a_new_interpolator(file):
    f, then = opened(file)
    state = stored_state(file)
    parameters, (points, values, _) = state["settings"]["parameters"], state["rows"]
    if isinstance(parameters, Sequence):
        parameters, values = parameters[0], values[:, :1]
    again = pickle.loads(pickle.dumps(parameters))
    assert repr(again) == repr(parameters) and again.layers == parameters.layers
    reused = mi.KrigingInterpolator(f.manifold, points, values[:, 0], parameters=again)
    expected = then["values"].reshape(len(then["queries"]), -1)[:, 0]
    assert np.median(np.abs(reused(then["queries"]) - expected)) < 0.1 * values.std()


@each("interpolator-*.pickle")
def test_interpolators(file):
    f, then = opened(file)
    if "kriging" in file.name and file.parent.name < "version3":
        then["values"] = like_a_new_fit(f, file)(then["queries"])
    for copy in f, pickle.loads(pickle.dumps(f)):
        values = copy(then["queries"])
        assert values.dtype == then["values"].dtype
        assert_allclose(values, then["values"], rtol=100 * np.finfo(values.dtype).eps, atol=1e-9)
        assert_array_equal(copy.cell(then["queries"]), then["cell"])
    f.add(then["queries"][:1], np.nan_to_num(then["values"][:1]))
    assert f.bandwidth(then["queries"][:1]) < 1e-7


@each("interpolator-strict.pickle")
def test_an_interpolator_keeps_its_policies(file):
    f, _ = opened(file)
    with pytest.raises(ValueError, match="duplicates"):
        f.add(1, 5)
    with pytest.raises(ValueError, match="missing"):
        f.add(3, np.nan)


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")  # scikit-learn's own version
@each("regressor.pickle")
def test_the_regressor(file):
    pytest.importorskip("sklearn")
    regressor, then = opened(file)
    assert_allclose(regressor.predict(then["queries"]), then["values"], atol=1e-9)
    assert (regressor.get_params()["order"], regressor.smoothing_) == (2, 0.1)
    assert regressor.fit(then["queries"], then["values"]).order_ == 2


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@each("kriging-regressor.pickle")
def test_the_kriging_regressor(file):
    pytest.importorskip("sklearn")
    regressor, then = opened(file)
    found = regressor.predict(then["queries"], return_std=True)
    tolerance = 0.15 if file.parent.name < "version3" else 1e-7  # It has learned anew.
    assert_allclose(found, (then["values"], then["std"]), atol=tolerance)
    assert repr(regressor.parameters_) == repr(regressor.interpolator_.parameters)
    assert regressor.parameters_.noise == 0.1


@each("sinogram-*.pickle")
def test_sinograms(file):
    s, then = opened(file)
    assert_array_equal(s.data, then["data"])
    assert_array_equal(s.degrees, then["degrees"])
    assert_allclose(ct.fbp(s), then["image"], atol=1e-6)


@each("tv.pickle")
def test_results_and_reports(file):
    result, then = opened(file)
    assert isinstance(result, ct.TVResult)
    assert_array_equal(result.image, then["image"])
    response, then = opened(file.with_name("response.pickle"))
    assert_array_equal(response.gain, then["gain"])
    report, then = opened(file.with_name("report.pickle"))
    assert [check.holds for check in report.values()] == then["holds"].tolist()
    assert "diffusion_limit" in repr(report)


@each("upsampled.h5")
def test_upsampled_views(file):
    s, then = mi.io.read_sinogram(file), numbers_of(file)
    assert_array_equal(s.data, then["data"])
    assert s.center == 11
    assert_allclose(s.degrees, np.arange(24) * 7.5)
    assert_allclose(ct.fbp(s), then["image"], atol=1e-6)


@each("upsampled-fan.h5")
def test_upsampled_views_of_a_fan(file):
    s = mi.io.read_sinogram(file)
    assert s.fan == ct.Fan(40, 60, "arc") and s.center.tolist() == [11, 12]
    assert_allclose(ct.fbp(s), numbers_of(file)["image"], atol=1e-6)


def from_a_later_release(thing):
    """A pickle of `thing` whose own stamp is one version ahead."""
    state = thing.__getstate__()
    state["format_version"] += 1

    class Later:
        def __reduce__(self):
            return object.__new__, (type(thing),), state

    return pickle.dumps(Later())


def regressor():
    pytest.importorskip("sklearn")
    from manifold_interp.sklearn import VoronoiRegressor

    return VoronoiRegressor().fit([[0], [1]], [1, 2])


@pytest.mark.parametrize(
    "make",
    [
        lambda: mi.VoronoiInterpolator(mi.Circle(), [0, 1], [1, 2]),
        mi.Sphere,
        lambda: SPACES["flat-mesh"],
        regressor,
        lambda: mi.diagnostics.frequency_response(mi.Circle(), [0, 2, 4], 3),
    ],
)
def test_a_later_format_is_refused(make):
    with pytest.raises(ValueError, match=r"later release.*upgrade"):
        pickle.loads(from_a_later_release(make()))
