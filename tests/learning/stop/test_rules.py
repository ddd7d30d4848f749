import math

import pytest
from scipy import stats

import alrflow as alr
from alrflow.learning.stop.rules import parse_rule


def test_stopping_rules():
    pf = stats.norm.sf
    history = [
        {"pf": pf(3.06)},
        {
            "pf": pf(3),
            "pf_bounds": [pf(3.1), pf(2.95)],
            "surrogate_interval": [pf(3.03), pf(2.99)],
            "learning": 0.5,
        },
    ]
    distances = {
        "beta_bounds": 5,
        "beta_stability(0.04)": 0.5,
        "beta_interval": 1,
        "nothing_to_learn": 0.5,
        "pf_bounds(1)": (pf(2.95) - pf(3.1)) / pf(3),
        "Pf-Stability(1e-1)": 10 * (1 - pf(3.06) / pf(3)),
        "beta_bounds & beta_stability": 5,
        "beta_bounds | beta_stability & beta_interval": 2,
    }
    assert {text: parse_rule(text).distance(history) for text in distances} == pytest.approx(
        distances
    )
    assert (alr.BetaBounds(0.1) | alr.BetaStability()).distance(history) == pytest.approx(0.5)
    assert alr.BetaStability().distance(history[:1]) == math.inf


def test_the_interval_is_absolute_where_beta_is_below_one():
    pf = stats.norm.sf
    history = [{"pf": pf(0.1), "surrogate_interval": [pf(0.105), pf(0.08)]}]
    assert alr.BetaInterval(0.01).distance(history) == pytest.approx(2)
