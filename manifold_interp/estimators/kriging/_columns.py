"""Several columns of values: those that are alike share a covariance, and others get their own.

A column is matched to a covariance by its leave-one-out error, and not by its position. So what was
learned from a few fields also serves the other fields of a Dask array, in any chunks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from ..._core.arrays import Array
from ..._core.stored import Stamped
from ...manifolds import CheckedManifold
from ...search import place_keys
from .._base import Answer, Fit, Queries, Table, Weights
from ._fit import fit_model
from ._parameters import KrigingParameters
from ._solver import Observations

_LEARNED_COLUMNS = 8  # This bounds the cost of learning.
_SCORED_SITES = 400  # They give an error to a few percent.
_SHARED_TABLES = 4  # Each adds its own cost to learning.
_UNLIKE = 1.1  # A column is unlike the others if their model has this many times its own's error.
_REDUNDANT = 1.005  # If columns are unlike, a model is dropped only if another is this close to it.
_LEVEL = 1.03  # Errors within this factor are level.
_PROBES = 3  # So many columns get a model of their own on trial.
_ALIKE = 1.5  # More columns are spared that, if their errors are all within this factor.
_NEGLIGIBLE_ERROR = 1e-3  # of a column's spread


@dataclass(frozen=True, repr=False, eq=False)
class ColumnParameters(Stamped, Sequence[KrigingParameters]):
    """What kriging has learned from columns that are unlike: the parameters of each column."""

    _models: tuple[KrigingParameters, ...]
    _of_columns: tuple[KrigingParameters, ...]

    def __len__(self) -> int:
        return len(self._of_columns)

    def __getitem__(self, column: Any) -> Any:
        return self._of_columns[column]

    def __repr__(self) -> str:
        return "\n".join(f"column {number}:\n{own!r}" for number, own in enumerate(self))

    def for_columns(self, count: int, parts: Sequence[tuple[Array, Table]]) -> Self:
        """With an entry for each of `count` columns. A part is some columns and their table."""
        of_columns = [self._models[0]._in_scale(0.0)] * count
        for columns, table in parts:
            scales = Observations.of(table).scales
            for column, model, scale in zip(columns, _best_models(table, self._models), scales):
                of_columns[column] = self._models[model]._in_scale(float(scale))
        return replace(self, _of_columns=tuple(of_columns))

    def _check_space(self, space: CheckedManifold) -> None:
        self._models[0]._check_space(space)

    def _with_noise(self, noise: float) -> Self:
        return replace(self, _models=tuple(model._with_noise(noise) for model in self._models))


def learn_for_columns(
    tables: Sequence[Table], noise: float | None, workers: int
) -> KrigingParameters | ColumnParameters:
    """One covariance, if it suits the smoothest, the roughest and a middling column; or several."""
    shared = KrigingParameters.learn(tables[:_SHARED_TABLES], noise, workers)
    columns, errors = _from_smooth_to_rough(tables, shared, workers)
    if len(columns) < 2 or errors.max() < _NEGLIGIBLE_ERROR:
        return shared
    if len(columns) > _PROBES and errors.max() < _ALIKE * errors.min():
        return shared

    @cache
    def own_model(number: int) -> KrigingParameters:
        return KrigingParameters.learn([columns[number]], noise, workers)

    def is_served(number: int, models: Sequence[KrigingParameters], factor: float) -> bool:
        """Whether one of the models is nearly as good for a column as its own."""
        found = [
            _errors(fit_model(columns[number], m), workers)[0] for m in (own_model(number), *models)
        ]
        return min(found[1:], default=np.inf) <= max(factor * found[0], _NEGLIGIBLE_ERROR)

    probes = np.linspace(0, len(columns) - 1, _PROBES).astype(int).tolist()
    if all(is_served(number, [shared], _UNLIKE) for number in probes):
        return shared
    models: list[KrigingParameters] = []
    for number in range(len(columns)):
        if not is_served(number, models, _REDUNDANT):
            models.append(own_model(number))
    return ColumnParameters(tuple(models), tuple(models)) if len(models) > 1 else models[0]


def _from_smooth_to_rough(
    tables: Sequence[Table], model: KrigingParameters, workers: int
) -> tuple[list[Table], Array]:
    """A few of the columns that vary, which span their errors under a model; and those errors."""
    varying = [
        (table, np.flatnonzero(Observations.of(table).scales))
        for table in tables
        if len(table.points) > 2
    ]
    columns = [(table, column) for table, numbers in varying for column in numbers]
    if len(columns) < 2:
        return [], np.empty(0)
    errors = np.concatenate([_errors(fit_model(t, model), workers)[own] for t, own in varying])
    ranks = np.linspace(0, len(columns) - 1, min(len(columns), _LEARNED_COLUMNS)).astype(int)
    chosen = np.argsort(errors)[ranks]
    return [columns[i][0].with_columns([columns[i][1]]) for i in chosen], errors[chosen]


def _best_models(table: Table, models: Sequence[KrigingParameters]) -> Array:
    """For each column, the number of the model with the least error.

    Among models that are level, the one with the most noise is the safest.
    """
    errors = np.array([_errors(fit_model(table, model), workers=1) for model in models])
    nuggets = np.array([model._process.nugget for model in models])
    is_level = errors <= _LEVEL * errors.min(axis=0)
    return np.where(is_level, nuggets[:, None], -1).argmax(axis=0)


def _errors(fit: Fit, workers: int) -> Array:
    """Each column's mean absolute leave-one-out error, over its spread."""
    table = fit.table
    sites = np.sort(np.argsort(place_keys(table.points))[:_SCORED_SITES])
    scales = Observations.of(table).scales
    misses = np.abs(fit.leave_one_out(sites, workers) - table.values[sites])
    relative = np.nan_to_num(misses / np.where(scales > 0, scales, 1))
    return relative.mean(axis=0)


class ColumnsFit(Fit):
    """Each column is kriged with the model that predicts it best."""

    def __init__(self, table: Table, models: Sequence[KrigingParameters], is_limited: bool) -> None:
        super().__init__(table)
        model_of_column = _best_models(table, models)
        self._parts = []
        for number in np.unique(model_of_column):
            columns = np.flatnonzero(model_of_column == number)
            self._parts.append(
                (columns, fit_model(table.with_columns(columns), models[number], is_limited))
            )

    def predict(self, queries: Queries) -> Answer:
        return self._joined(queries, lambda fit, some: fit.predict(some))

    def gradient(self, queries: Queries) -> Answer:
        return self._joined(queries, lambda fit, some: fit.gradient(some))

    def predict_with_std(self, queries: Queries) -> Answer:
        return self._joined(queries, lambda fit, some: fit.predict_with_std(some))

    def interval(self, queries: Queries, level: float) -> Answer:
        return self._joined(queries, lambda fit, some: fit.interval(some, level))

    def weights(self, queries: Queries, consume: Callable[[Weights], object]) -> Array:
        if len(self._parts) > 1:
            raise ValueError(
                "no single weight matrix exists, because the columns are unlike and each has its "
                "own covariance; krige one column, or pass one column's `parameters` for all"
            )
        return self._parts[0][1].weights(queries, consume)

    def _joined(self, queries: Queries, ask: Callable[[Fit, Queries], Answer]) -> Answer:
        quiet = queries.take(slice(None))  # Only the first part shows progress.
        answers = [ask(fit, quiet if i else queries) for i, (_, fit) in enumerate(self._parts)]
        order = np.argsort(np.concatenate([columns for columns, _ in self._parts]))
        values = np.concatenate([answer.values for answer in answers], axis=1)[:, order]
        return answers[0]._replace(values=values)
