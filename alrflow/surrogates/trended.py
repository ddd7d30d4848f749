"""A regressor as the trend of a Kriging model, which gives it a local measure of its error.

    y ≈ weight · trend(x) + Kriging of what that leaves

A trend that is fitted to the same points can all but interpolate them, and a Kriging that is tuned
on what is left would then be sure of anything. So the correlation is that of y itself, and the
trend gets only the weight, and takes away only the variance, that it earns on points left out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from alrflow.base.arrays import Array
from alrflow.surrogates.kriging import Kriging, KrigingPredictor
from alrflow.surrogates.regressor import Predictor


class Merit(NamedTuple):
    """What a trend has earned in cross-validation."""

    weight: float  # from 0 to 1
    left: float  # the share of the Kriging's squared error that it leaves


def merit(plain: Kriging, x: Array, fit: Callable[[Array], Predictor], folds: int) -> Merit:
    """`plain` is fitted to the values at x (n, M), and `fit` gives the trend of some of those rows.

    Kriging is linear in its values. So the whole model's error at a point left out is that of y,
    less the weight times that of a trend which has not seen the point either.
    """
    solution, rows = plain.predictor_.posterior.solution, np.arange(len(x))
    fold = rows % folds
    trends = np.column_stack([fit(fold != each).mean(x) for each in np.unique(fold)])
    errors, variances = solution.leave_one_out()
    with np.errstate(all="ignore"):
        of_y = plain.predictor_.unit * errors / np.sqrt(variances)
        of_trend = solution.columns(trends).weights[rows, fold] * np.sqrt(variances)
        weight = np.clip(of_y @ of_trend / (of_trend @ of_trend), 0, 1)
        left = np.sum((of_y - weight * of_trend) ** 2) / (of_y @ of_y)
    return Merit(float(weight), float(left)) if np.isfinite(left) else Merit(0.0, 1.0)


@dataclass(frozen=True)
class TrendedPredictor:
    trend: Predictor
    weight: float
    rest: KrigingPredictor

    def _trend(self, x: Array) -> Array | float:
        return self.weight * self.trend.mean(x) if self.weight else 0.0

    def mean(self, x: Array) -> Array:
        return self._trend(x) + self.rest.mean(x)

    def moments(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.rest.moments(x)
        return self._trend(x) + mean, std

    def covariance(self, x: Array) -> Array:
        return self.rest.covariance(x)


def trended(
    plain: Kriging, trend: Predictor, earned: Merit, x: Array, y: Array
) -> TrendedPredictor:
    """The model of y (n,) at x (n, M), to which `plain` and `trend` are both fitted."""
    values = y - earned.weight * trend.mean(x)
    rest = clone(plain).set_params(estimation="fixed", length_scale=plain.length_scale_)
    # What the trend leaves on its own points may speak against it, but never for it.
    variance = max(earned.left * plain.variance_, rest.fit(x, values).variance_)
    noise = rest.noise_ * rest.variance_ / variance
    rest.set_params(variance=variance, noise=noise).fit(x, values)
    return TrendedPredictor(trend, earned.weight, rest.predictor_)
