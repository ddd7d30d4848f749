"""Each answer against a closed form, on a surrogate that is given."""

import math

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Inputs
from alrflow.learning.what_if.derivatives import derivatives
from alrflow.learning.what_if.design_values import design_values
from alrflow.learning.what_if.fragility import fragility, usual_values
from alrflow.surrogates.default.warp import Warp
from tests.helpers import normals
from tests.learning.kit import TARGET, Known, beta_of, pf_of, snapshot


def beliefs(inputs, g, std=0.0, length=1e3, **options):
    physical = Inputs(alr.Problem(inputs, **options).space).physical
    return Beliefs({0: Belief(physical, Known(g, std, length), Warp(1.0), "known")}, {})


def slopes(inputs, g, **options):
    field = beliefs(inputs, g, **options).field(TARGET.event)
    return derivatives(field, 0.95, np.random.default_rng(1))


def agrees(found, key, true):
    low, high = found[f"{key}_interval"]
    return low <= true <= high and found[key] == pytest.approx(true, rel=0.03, abs=0.01)


def test_derivatives_keep_a_pearson_correlation_as_it_is_stated():
    """Bourinet (2017)"""
    inputs = {"R": alr.Lognormal(mean=5, std=5), "S": alr.Lognormal(mean=1, std=1)}
    found = slopes(inputs, lambda R, S: R - S, correlation={"pairs": [("R", "S", 0.5)]})
    assert agrees(found["R"], "by_mean", 0.5184) and agrees(found["R"], "by_std", -0.2548)
    assert agrees(found["S"], "by_mean", -1.3629) and agrees(found["S"], "by_std", 0.0445)


@pytest.mark.parametrize("uniform", [alr.Uniform(lower=0, upper=2), stats.uniform(0, 2)])
def test_derivatives_where_the_bounds_of_an_input_move(uniform):
    def beta(mean, std):
        ends = 4 - mean + np.array([-1, 1]) * 3**0.5 * std
        return beta_of(np.diff(ends * pf_of(ends) - stats.norm.pdf(ends))[0] / np.ptp(ends))

    found = slopes(normals(1) | {"U": uniform}, lambda x, U: 4 - x - U)["U"]
    std, step = 3**-0.5, 1e-5
    assert agrees(found, "by_mean", (beta(1 + step, std) - beta(1, std)) / step)
    assert agrees(found, "by_std", (beta(1, std + step) - beta(1, std)) / step)


def test_derivatives_of_two_regions_and_where_failure_is_the_rule():
    found = slopes(normals(1), lambda x: 3 - abs(x))["x1"]
    by_std = -6 * stats.norm.pdf(3) / stats.norm.pdf(beta_of(2 * pf_of(3)))
    assert agrees(found, "by_std", by_std) and abs(found["by_mean"]) < 0.02
    found = slopes(normals(1), lambda x: -1.5 - x)["x1"]
    assert agrees(found, "by_mean", -1) and agrees(found, "by_std", 1.5)


def test_a_change_passes_on_to_the_inputs_that_depend_on_it():
    inputs = normals(1) | {"y": alr.Normal(mean="2 * x1", std=1), "n": stats.poisson(1)}
    found = slopes(inputs, lambda x, y, n: 6 - y)
    assert list(found) == ["x1"] and agrees(found["x1"], "by_mean", -2 / 5**0.5)


def test_bands_widen_with_the_doubt_about_the_slope():
    def widths(std):
        field = beliefs(normals(), lambda x, y: 3 - x, std, 2.0).field(TARGET.event)
        rng = np.random.default_rng(1)
        slope = derivatives(field, 0.95, rng)["x2"]["by_mean_interval"]
        value = design_values(field, np.array([3.0, 0]), {}, 0.95, rng)["x2"]["value_interval"]
        return np.ptp(slope), np.ptp(value)

    # The slope's standard deviation is std / length, and it turns the design point with it.
    assert widths(0.1) == pytest.approx([2 * 1.96 * 1.3 * 0.05 * each for each in (1, 3)], rel=0.35)
    assert max(widths(0)) < 0.02


def test_partial_factors_of_a_resistance_a_load_and_a_load_that_is_negative():
    inputs = {
        "R": alr.Normal(mean=20, std=2),
        "S": alr.Normal(mean=6, std=2),
        "T": alr.Normal(mean=-5, std=1),
        "idle": alr.Normal(mean=5, std=1),
    }
    field = beliefs(inputs, lambda R, S, T, idle: R - S + T - 1e-3 * idle).field(TARGET.event)
    quantiles, u = (
        {"R": pf_of(1), "S": pf_of(-1), "T": 0.5, "idle": 0.1},
        np.array([-2.0, 2, -1, 0]),
    )
    found = design_values(field, u, quantiles, 0.95, np.random.default_rng(1)).values()
    assert [each["role"] for each in found] == ["resistance", "load", "load", "none"]
    assert [each["factor"] for each in found] == pytest.approx([18 / 16, 10 / 8, 6 / 5, None])


@pytest.mark.parametrize(
    ("name", "options", "beta"),
    [
        ("x1", {}, lambda x: 4 - x),
        ("x2", {"correlation": {"pairs": [("x1", "x2", 0.6)]}}, lambda x: (4 - 1.6 * x) / 0.8),
        ("half", {}, lambda x: (4 - 2 * x) / 1),
    ],
)
def test_fragility_over_an_input_that_is_free_correlated_or_derived(name, options, beta):
    known = beliefs(normals() | {"half": "x1 / 2"}, lambda x, y: 4 - x - y, **options)
    curve = fragility(known, TARGET, name, [0.5, 1.5], snapshot(), None)
    assert beta_of(curve["pf"]) == pytest.approx([beta(0.5), beta(1.5)], abs=0.03)


def test_a_steep_curve_gets_its_values_where_it_rises():
    space, point = alr.Problem(normals()).space, 3 * np.array([[0.99, math.sqrt(1 - 0.99**2)]])
    values = usual_values(space, "x1", point, np.random.default_rng(0))
    assert len(values) == 11 and 2 < values[0] < 2.4 and 3.2 < values[-1] < 3.5


@pytest.mark.parametrize("occurs", [0.1, 0.001])
def test_derivatives_with_a_rare_load(occurs):
    def beta(mean, std):
        return beta_of(occurs * pf_of((8 - mean) / math.hypot(1, std)))

    inputs = {"Q": alr.Normal(mean=5, std=1, occurs=occurs), "R": alr.Normal(mean=8, std=1)}
    found = slopes(inputs, lambda Q, R: R - Q)["Q"]
    assert agrees(found, "by_mean", (beta(5.0001, 1) - beta(5, 1)) / 1e-4)
    assert agrees(found, "by_std", (beta(5, 1.0001) - beta(5, 1)) / 1e-4)


def test_the_derivative_of_a_thin_region_has_a_band_that_covers():
    def beta(mean):
        return beta_of(pf_of(2.45 - mean) - pf_of(2.55 - mean))

    found = slopes(normals(), lambda x, y: (x - 2.5) ** 2 - 0.05**2)["x1"]
    low, high = found["by_mean_interval"]
    assert low < (beta(1e-5) - beta(0)) / 1e-5 < high and high < -0.4


def test_a_steep_curve_over_a_derived_input_is_not_blurred():
    inputs = normals() | {"R": alr.Normal(mean=4, std=0.1), "q": "x1 + x2"}
    known = beliefs(inputs, lambda x, y, R: R - x - y)
    curve = fragility(known, TARGET, "q", [3.6], snapshot(), None)
    assert curve["low"][0] < pf_of(4) < curve["high"][0]
