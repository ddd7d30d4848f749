from dataclasses import replace

import numpy as np
import pytest

from alrflow.surrogates.default import candidates
from alrflow.surrogates.default.candidates import condition, tune
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.starts import from_leader
from alrflow.surrogates.default.variant import Fit, Layout, Variant

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((60, 3)), rng.standard_normal((200, 3))
SCATTER = rng.standard_normal(60)
PLAIN = Variant(False, "matern52", warped=False, noisy=False)
ACROSS = np.array([2, -2, 1]) / 3


def kinked(x):
    return 1 - np.abs(x @ ACROSS) + 0.5 * x[:, 0]


def fitted(g, leader=None, **features):
    return tune(replace(PLAIN, **features), X, g, None, leader, True)


def error(fit, f):
    posterior, warp, _ = condition(fit, X, f(X))
    return np.median(np.abs(warp.invert(posterior.mean(NEW)) - f(NEW)))


def test_a_warp_takes_the_logarithm_of_an_exponential():
    def f(x):
        return np.exp(x[:, 0] + 0.7 * x[:, 1] - 0.5 * x[:, 2]) - 3

    plain, warped = fitted(f(X)), fitted(f(X), warped=True)
    assert warped.cost < plain.cost
    assert error(warped, f) < 0.2 * error(plain, f)
    warp = condition(warped, X, f(X))[1]
    assert np.corrcoef(warp(f(X)), np.log(f(X) + 3))[0, 1] > 0.995


def test_scatter_is_found_although_the_leader_follows_it_by_short_length_scales():
    own = np.random.default_rng(1)
    x = own.standard_normal((150, 5))
    g = 3 - x.sum(axis=1) + 0.3 * own.standard_normal(150)
    leader = tune(PLAIN, x, g, None, None, True)
    noisy = tune(replace(PLAIN, noisy=True), x, g, None, leader, True)
    _, warp, noise = condition(noisy, x, g)
    assert warp.invert(noise) == pytest.approx(0.3, rel=0.15)


def test_noise_is_measured_and_smoothed():
    def f(x):
        return 20 + 10 * x[:, 0] + 5 * x[:, 1] ** 2

    g = f(X) + 0.5 * SCATTER
    plain, noisy = fitted(g), fitted(g, noisy=True)
    posterior, warp, noise = condition(noisy, X, g)
    assert warp.invert(noise) == pytest.approx(0.5 * SCATTER.std(), rel=0.15)
    assert np.std(warp.invert(posterior.mean(X)) - f(X)) < 0.25
    posterior, warp, noise = condition(plain, X, g)
    assert noise == 0
    assert warp.invert(posterior.mean(X)) == pytest.approx(g, abs=1e-4)


@pytest.mark.parametrize("scatter", [0, 0.1])
def test_noise_wins_only_where_near_runs_disagree(scatter):
    x = np.vstack([X[:30], X[:30] + 1e-3])
    g = np.sin(x[:, 0]) + scatter * SCATTER
    plain, noisy = (
        tune(replace(PLAIN, noisy=each), x, g, None, None, True) for each in (False, True)
    )
    assert (noisy.cost < plain.cost) == (scatter > 0)


def test_a_ridge_turns_across_a_kink():
    plain = fitted(kinked(X))
    ridged = fitted(kinked(X), leader=plain, ridges=1)
    assert ridged.cost < plain.cost
    assert error(ridged, kinked) < 0.2 * error(plain, kinked)
    ridge = condition(ridged, X, kinked(X))[0].ridges[:, 0]
    assert abs(ridge @ ACROSS) > 0.999 * np.linalg.norm(ridge)


def test_a_new_ridge_starts_where_the_gradient_varies_and_across_the_old_ones():
    def start(leader, ridges):
        evidence = Evidence(replace(PLAIN, ridges=ridges), X, kinked(X), 1.0)
        return Fit(evidence.variant, from_leader(evidence, leader), 0.0)

    one = start(fitted(kinked(X)), 1)
    two = start(one, 2)
    first, second = Layout.of(two.variant, 3).ridge_rows(two.theta)
    assert abs(first @ ACROSS) > 0.98 * np.linalg.norm(first) > 0
    assert first @ second == pytest.approx(0, abs=1e-9)
    assert np.linalg.norm(second) > 0


def test_a_variant_takes_over_what_it_shares_with_the_leader():
    leader = Fit(Variant(False, "gaussian", True, True, ridges=2), np.linspace(0.1, 1.5, 15), 0.0)
    evidence = Evidence(replace(PLAIN, warped=True, ridges=1), X, kinked(X), 1.0)
    assert list(from_leader(evidence, leader)) == [*leader.theta[:9], *leader.theta[-2:]]


def test_only_a_thorough_search_leaves_a_bad_earlier_start(monkeypatch):
    good, bad = fitted(kinked(X)), np.array([-2.0, -2, -2, -9, -9, -9])
    leader = replace(good, variant=replace(PLAIN, physical=True))
    monkeypatch.setattr(candidates, "minimise", lambda cost, start, *_: (start, cost.value(start)))

    def start(earlier, leader, thorough):
        return tune(PLAIN, X, kinked(X), earlier, leader, thorough)

    assert np.array_equal(start(bad, leader, False).theta, bad)
    assert np.array_equal(start(bad, leader, True).theta, good.theta)
    assert np.array_equal(start(good.theta, None, True).theta, good.theta)
    assert start(bad, None, True).cost < start(bad, None, False).cost


def test_a_large_design_is_tuned_on_the_latest_runs_and_a_spread_of_the_rest(monkeypatch):
    seen = []

    def minimise(evidence, start, *_):
        seen.extend(evidence.g)
        return start, 0.0

    monkeypatch.setattr(candidates, "minimise", minimise)
    tune(PLAIN, np.zeros((598, 1)), np.arange(598.0), np.zeros(4), None, False)
    assert seen == pytest.approx([*range(0, 448, 3), *range(448, 598)], abs=1)
