from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import alrflow as alr
from alrflow.learning.fit.belief import LEAST_STD
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.calibration import AsFitted, ByForecasts, forecast_errors
from alrflow.learning.records import Forecast
from alrflow.problem.conditions import Event
from tests.learning.kit import belief, beta_of, learnt, points, trial

SURE = belief(lambda x, y: 3 - x, 0.1, inflation=1.2)


class Overconfident(LinearRegression):
    def predict(self, X, return_std=False):
        mean = super().predict(X)
        return (mean, np.full(len(X), 0.002)) if return_std else mean


def widths(**options):
    """Of the bounds on β, at each step."""
    method = alr.ActiveLearning(
        surrogate=Overconfident(), estimator="auto", stop="beta_bounds(1e-6)", batch=4, **options
    )
    history = learnt(lambda x, y: 3 - x - 0.2 * y**2, method, rounds=3).result().history
    return [np.ptp(beta_of(step["pf_bounds"])) for step in history]


def test_forecasts_that_miss_widen_the_bounds_but_not_in_a_preset():
    default, published = widths(), widths(preset="uqlab")
    assert default[-1] > 3 * default[0]
    assert published[-1] < 2 * published[0]


@pytest.mark.parametrize(
    ("errors", "inflation"),
    [
        ([], 1.2),
        ([0.1] * 8, 1.2),
        ([3, -3], 5**0.5),
        ([100], (38 / 3) ** 0.5),
        ([6] * 9 + [2] * 8, 3.4**0.5),
    ],
    ids=["none", "never surer", "root mean square", "one surprise", "only the latest"],
)
def test_the_factor_on_the_standard_deviation(errors, inflation):
    calibrated = ByForecasts().calibrated(SURE, errors)
    assert calibrated.moments(points(0, 0))[1] == pytest.approx(0.1 * inflation)
    assert calibrated.covariance(points(0, 0, 0, 0)) == pytest.approx((0.1 * inflation) ** 2)
    assert AsFitted().calibrated(SURE, errors).moments(points(0, 0))[1] == pytest.approx(0.1)


@pytest.mark.parametrize(("misses", "std"), [([0.01] * 2, 0.3), ([0.01] * 3, 0.01), ([9] * 3, 0.3)])
def test_a_surrogate_without_one_gets_the_size_of_its_errors(misses, std):
    bare = replace(SURE, model=replace(SURE.model, std=0.0, abilities=frozenset()))
    calibrated = ByForecasts().calibrated(bare, [miss / LEAST_STD for miss in misses])
    assert calibrated.moments(points(0, 0))[1] == pytest.approx(std)


def test_errors_are_those_of_runs_on_the_limit_state_by_the_spread_on_their_side():
    skewed = {"forecast": (-1, 0, 4)}
    trials = [trial(g=2, **skewed), trial(g=-2, **skewed), trial("probe", 9), trial(g=None)]
    assert forecast_errors([*trials, trial(g=np.nan)]) == {0: [0.5, -2]}


def test_a_forecast_is_uncalibrated_holds_the_noise_and_is_of_the_deciding_limit_state():
    noisy = belief(lambda x, y: 3 - y, 0.3, noise=0.4, inflation=5)
    beliefs = Beliefs({0: SURE, 1: noisy}, {})
    found = beliefs.forecasts([beliefs.field(Event(1, (0, 1)))], points(3, 0, 0, 3))
    assert found == [
        {0: pytest.approx(Forecast(-0.1, 0, 0.1))},
        {1: pytest.approx(Forecast(-0.5, 0, 0.5))},
    ]
