"""The kriging estimator: `tuned` learns a covariance, and `fit` applies it to the samples.

The manual's page "The kriging model" gives the model. Three solvers do its linear algebra: the
exact one for a few hundred sites, Vecchia's for more, and the SPDE one on a mesh or a cloud.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base import Estimator, Fit, Table
from .._outliers import warn_of_outliers, without_outliers
from ._columns import ColumnParameters, ColumnsFit, learn_for_columns
from ._fit import fit_model
from ._parameters import Covariance, KrigingParameters


@dataclass(frozen=True)
class Kriging(Estimator):
    """`noise` is a measurement's standard deviation. It and the parameters are learned if None."""

    noise: float | None = None
    parameters: Any = None
    infers_limits: bool = False
    has_one_model: bool = False
    """Whether all columns must share one covariance."""
    has_std = has_constant_mean = may_smooth = may_curve = True

    @classmethod
    def of(cls, noise: float | None, parameters: Any, infers_limits: bool) -> Self:
        """From a user's options. A stated covariance gets the textbook's results, with no limit."""
        if not isinstance(parameters, Covariance | KrigingParameters | ColumnParameters | None):
            raise ValueError(
                "parameters must be a Covariance, or another KrigingInterpolator's parameters; "
                f"got {parameters!r:.60}"
            )
        is_stated = isinstance(parameters, Covariance) or (
            isinstance(parameters, KrigingParameters) and parameters._is_stated
        )
        return cls(noise, parameters, infers_limits and not is_stated)

    def for_components(self) -> Self:
        return replace(self, has_one_model=True, infers_limits=False)

    def tuned(
        self, tables: Callable[[], Sequence[Table]], workers: int, max_distance: float
    ) -> Self:
        typical, parameters = tables(), self.parameters
        if parameters is None:
            cleaned = [without_outliers(table) for table in typical]
            warn_of_outliers(typical, cleaned)
            if self.has_one_model:
                return replace(
                    self, parameters=KrigingParameters.learn(cleaned, self.noise, workers)
                )
            return replace(self, parameters=learn_for_columns(cleaned, self.noise, workers))
        if isinstance(parameters, Covariance):
            parameters = KrigingParameters.stated(parameters, typical[0])
        parameters._check_space(typical[0].space)
        if self.noise is not None:
            parameters = parameters._with_noise(self.noise)
        return replace(self, parameters=parameters)

    def fit(self, table: Table) -> Fit:
        parameters = self.parameters or self.tuned(lambda: [table], -1, np.inf).parameters
        if isinstance(parameters, ColumnParameters):
            return ColumnsFit(table, parameters._models, self.infers_limits)
        return fit_model(table, parameters, self.infers_limits)
