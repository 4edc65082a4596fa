import pytest
from helpers import dense, problem
from numpy.testing import assert_allclose

import manifold_interp as mi

pytest.importorskip("sklearn")
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from manifold_interp.sklearn import VoronoiRegressor


def test_check_estimator():
    results = check_estimator(VoronoiRegressor(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_circle_takes_one_column():
    points, values, queries = problem(mi.Circle(), shape=(2,))
    model = VoronoiRegressor(mi.Circle()).fit(points[:, None], values)
    assert_allclose(model.predict(queries[:, None]), dense(mi.Circle(), points, values, queries))
    with pytest.raises(ValueError, match="has 3"):
        VoronoiRegressor(mi.Sphere()).fit(values, points)


def test_a_grid_search_over_a_pipeline():
    lonlat = mi.Euclidean(2).sample(400, 0) * [360, 160] - [0, 80]
    embed = FunctionTransformer(lambda x: mi.Sphere.from_lonlat(*x.T))
    pipeline = make_pipeline(embed, VoronoiRegressor(mi.Sphere()))
    search = GridSearchCV(pipeline, {"voronoiregressor__order": [0, 3]}).fit(
        lonlat, embed.transform(lonlat)[:, 0]
    )
    assert search.best_estimator_[-1].order_ == 3 and search.best_score_ > 0.999
