import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.learning.findings.curve import curve, pinned
from tests.helpers import normals
from tests.learning.kit import belief, pf_of

CONDITION = alr.Problem(normals()).limit_states.conditions["g"]
# Each is g, the number of its inputs, and the exact P(g <= t).
EXACT = {
    "plane": (lambda x, y: 3 - (x + y) / 2**0.5, 2, lambda t: pf_of(3 - t)),
    "both ways": (lambda x, y: 3 - np.abs(x), 2, lambda t: 2 * pf_of(3 - t)),
    "plane in 30": (lambda *x: 3 - sum(x) / 30**0.5, 30, lambda t: pf_of(3 - t)),
    "sphere in 10": (lambda *x: 30 - sum(np.square(x)), 10, lambda t: stats.chi2.sf(30 - t, 10)),
}


def curve_of(name, seed=0, std=0.0):
    g, inputs, exact = EXACT[name]
    found = curve(belief(g, std, inputs=inputs), CONDITION, exact(0), np.random.default_rng(seed))
    return found, exact(found["threshold"])


def assert_in_order(found):
    rows = np.array([found["low"], found["pf"], found["high"]])
    assert (np.diff(rows, axis=0) >= 0).all() and (np.diff(rows, axis=1) >= 0).all()
    assert rows.min() >= 0 and rows.max() <= 1


@pytest.mark.parametrize(
    "name",
    [name if name == "plane" else pytest.param(name, marks=pytest.mark.slow) for name in EXACT],
)
def test_the_band_of_an_exact_surrogate_holds_the_truth_and_is_narrow(name):
    held = []
    for seed in range(12):  # the points of one curve err together, so it takes many
        found, truth = curve_of(name, seed)
        assert_in_order(found)
        assert np.median(found["high"] / found["low"]) < 1.15
        held += list((found["low"] <= truth) & (truth <= found["high"]))
    assert np.mean(held) >= 0.95


def test_a_response_with_a_least_value_has_a_curve_down_to_it():
    capped = belief(lambda x, y: np.maximum(2 - x, -0.2))
    found = curve(capped, CONDITION, pf_of(2), np.random.default_rng(0))
    assert_in_order(found)
    assert found["pf"] == pytest.approx(pf_of(2 - found["threshold"]), rel=0.05)


@pytest.mark.parametrize(
    ("pf", "interval"),
    [(1.36e-3, (1.3e-3, 1.4e-3)), (1e-2, (1e-6, 0.9)), (1e-4, (0, 2e-4)), (0, (0, 1)), (1, (1, 1))],
)
def test_a_pinned_curve_passes_through_the_estimate_and_stays_in_order(pf, interval):
    free, _ = curve_of("plane", std=0.02)
    before = {key: np.copy(values) for key, values in free.items()}
    found = pinned(free, pf, interval)
    [given] = np.flatnonzero(found["threshold"] == found["given"])
    assert (found["pf"][given], found["low"][given], found["high"][given]) == (pf, *interval)
    assert_in_order(found)
    np.testing.assert_equal(free, before)


def test_pinning_leaves_the_band_elsewhere_as_it_is():
    free, _ = curve_of("plane", std=0.02)
    found = pinned(free, 1.36e-3, (1.3e-3, 1.4e-3))
    assert (found["low"] != free["low"]).sum() == (found["high"] != free["high"]).sum() == 1


def test_the_band_holds_the_surrogates_doubt():
    found, _ = curve_of("plane", std=0.2)
    exact = EXACT["plane"][2]
    for end, shift in (("low", -1.96 * 0.2), ("high", 1.96 * 0.2)):
        assert np.median(found[end] / exact(found["threshold"] + shift)) == pytest.approx(
            1, abs=0.1
        )
