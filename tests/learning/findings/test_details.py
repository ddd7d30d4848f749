import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.findings.details import explain
from tests.helpers import normals, standard
from tests.learning.kit import assess, belief, beta_of, coordinates, learnt, points


def details(function, std=0.1, failure="g <= 0", runs=(0, 0)):
    limit_states = alr.Problem(normals(), failure=failure).limit_states
    assessment = assess(belief(function, std))
    return explain(assessment, limit_states, points(*runs), np.random.default_rng(0))


def test_the_curve_and_its_band_are_those_of_the_mean_and_of_1_96_deviations():
    curve = details(lambda x, y: 3 - x, failure="g >= 13")["curve"]
    beta = curve["threshold"] - 10
    assert curve["given"] == 13
    assert (curve["pf"].max(), curve["pf"].min()) == pytest.approx((0.3, 1.35e-5), rel=0.3)
    assert beta_of(curve["pf"]) == pytest.approx(beta, abs=0.08)
    assert beta_of(curve["low"]) - beta_of(curve["pf"]) == pytest.approx(0.196, abs=0.05)
    assert beta_of(curve["high"]) - beta_of(curve["pf"]) == pytest.approx(-0.196, abs=0.05)
    assert beta_of(curve["pf"][beta == 3]) == pytest.approx(3, abs=0.01)


def test_pf_over_the_threshold():
    curve = alr.run(standard("10 + x1", failure="g >= 13"), seed=1).details["curve"]
    assert curve["given"] == 13
    assert curve["threshold"].min() < 11 and curve["threshold"].max() > 14
    assert beta_of(curve["pf"]) == pytest.approx(curve["threshold"] - 10, abs=0.08)
    assert (curve["low"] <= curve["pf"]).all() and (curve["pf"] <= curve["high"]).all()
    assert curve["high"] == pytest.approx(curve["low"], rel=0.1)


def test_an_input_that_fails_both_ways_is_important_and_has_two_design_points():
    found = details(lambda x, y: np.minimum(3 - x, 3.3 + x))
    assert found["importance"] == pytest.approx({"x1": 1, "x2": 0}, abs=0.01)
    regions = [[*point["u"], point["share"]] for point in found["design_points"]]
    assert np.array(regions) == pytest.approx(np.array([[3, 0, 0.74], [-3.3, 0, 0.26]]), abs=0.03)


def test_importance_is_that_of_the_spread_too():
    found = details(lambda x, y: np.minimum(3 - np.abs(x), 3 - y))["importance"]
    assert found["x1"] == pytest.approx(0.66, abs=0.05)


def test_where_failure_is_the_rule_beta_is_negative_and_there_is_no_curve():
    found = details(lambda x, y: x - 3)
    assert [point["beta"] for point in found["design_points"]] == pytest.approx([-3], abs=1e-3)
    assert "curve" not in found
    assert np.sinh(found["map"]["mean"][0, 0]) == pytest.approx(-7, abs=0.01)


def test_the_map_reaches_every_run_and_has_the_band():
    found = details(lambda x, y: 3 - x, runs=(0, 6))["map"]
    assert found["axis"][-1] == 6.5
    for key, shift in (("low", -0.196), ("mean", 0), ("high", 0.196)):
        assert np.sinh(found[key][0]) == pytest.approx(3 - found["axis"] + shift, abs=0.01)


@pytest.mark.parametrize("surrogate", ["auto", "kriging"])
def test_leave_one_out_and_the_surrogate_are_in_the_units_of_g(surrogate):
    def g(x, y):
        return 1e3 * (3 - x + np.sin(y) + 0.2 * np.abs(x + y))

    result = learnt(g, alr.ActiveLearning(surrogate=surrogate, design={"size": 20})).result()
    found, x = result.details["leave_one_out"]["g"], coordinates(result.design)
    assert found["observed"] == pytest.approx(g(*x.T))
    assert 1 < np.median(np.abs(found["predicted"] - found["observed"])) < 300
    mean, std = result.surrogate.predict(x / 2, return_std=True)
    assert 0.1 < np.median(np.abs(mean - g(*x.T / 2)) / std) < 3
    assert isinstance(result.surrogate.regressor, alr.Kriging) == (surrogate == "kriging")
