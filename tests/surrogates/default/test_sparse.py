import numpy as np
import pytest
from scipy.optimize import approx_fprime

import alrflow as alr
from alrflow.surrogates.default.candidates import condition, tune
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.screening import screen
from alrflow.surrogates.default.sparse import SparseEvidence, sparse_fit
from alrflow.surrogates.default.variant import Variant
from tests.helpers import covers, standard

rng = np.random.default_rng(0)
X, NEW = 1.3 * rng.standard_normal((55, 100)), rng.standard_normal((300, 100))
PLAIN = Variant(False, "matern52", warped=False, noisy=False)


def curved(x):
    return 3 - x[:, :5].sum(axis=1) / 2 + 0.1 * x[:, 0] * x[:, 1] + 0.3 * x[:, 5] ** 2


def strong(theta):
    return list(np.flatnonzero(theta[:100] < theta[:100].max()))


def start(columns):
    theta = np.r_[np.full(100, 6.0), 3, 0, 0]
    theta[columns] = 2
    return theta


def test_screening_finds_slopes_and_squares_in_fewer_runs_than_inputs():
    found = screen(X[:36], curved(X[:36]))
    assert set(np.flatnonzero(found.strong)) >= set(range(6))
    assert found.strong.sum() <= 8
    assert found.lead > 10


@pytest.mark.parametrize("sign", [1, -1])
def test_screening_sees_a_product_as_a_sum(sign):
    found = screen(X[:36], sign * np.exp(0.25 * X[:36, :5].sum(axis=1)))
    assert found.strong[:5].all()
    assert found.unexplained < 0.04


@pytest.mark.parametrize("g", [X.sum(axis=1), (X**2).sum(axis=1), np.ones(55)])
def test_screening_does_not_take_chance_for_a_few_inputs(g):
    assert screen(X, g).lead < 4


def test_a_fit_finds_the_few_inputs():
    x = X[:40]
    fit = tune(PLAIN, x, curved(x), None, None, True)
    assert strong(np.round(fit.theta, 6)) == [*range(6)]
    posterior, warp, _ = condition(fit, x, curved(x))
    assert np.std(warp.invert(posterior.mean(NEW)) - curved(NEW)) < 0.02


@pytest.mark.parametrize("columns", [[0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 5, 77]])
def test_a_quick_fit_adds_a_missing_input_and_drops_a_false_one(columns):
    assert strong(tune(PLAIN, X, curved(X), start(columns), None, False).theta) == [*range(6)]


def test_two_inputs_that_act_only_together_are_found():
    g = X[:, 0] + X[:, 1] + 0.4 * X[:, 50] * X[:, 60]
    assert strong(tune(PLAIN, X, g, start([0, 1]), None, False).theta) == [0, 1, 50, 60]


def test_weak_inputs_stay_as_doubt():
    def f(x):
        return x[:, :3].sum(axis=1) + 0.02 * x[:, 3:].sum(axis=1)

    fit = sparse_fit(Evidence(PLAIN, X[:40], f(X[:40]), 1.0), [], afresh=True, calls=25)
    posterior, warp, _ = condition(fit, X[:40], f(X[:40]))
    mean, std = posterior.moments(NEW)
    assert 0.6 < np.sqrt(np.mean(((warp(f(NEW)) - mean) / std) ** 2)) < 1.6


@pytest.mark.parametrize(("inputs", "sparse"), [(25, False), (26, True)])
def test_only_among_many_inputs_do_the_weak_ones_share_a_length_scale(inputs, sparse):
    scales = tune(PLAIN, X[:40, :inputs], curved(X[:40]), None, None, True).theta[:inputs]
    assert (len(np.unique(scales)) == 7) == sparse


def test_the_gradient_against_finite_differences():
    evidence = SparseEvidence(Evidence(PLAIN, X, curved(X), 1.0), np.arange(100) < 3)
    theta = start([0, 1, 2]) + np.linspace(0, 1, 103) ** 0.3
    forward, backward = (approx_fprime(theta, evidence.value, step) for step in (1e-4, -1e-4))
    assert evidence(theta)[1] == pytest.approx((forward + backward) / 2, abs=1e-3)


@pytest.mark.slow
def test_an_analysis_takes_fewer_runs_than_there_are_inputs():
    formula = "3.4 - (x1 + x2 + x3 + x4 + x5 + x6)/sqrt(6) - 0.08*x1*x2 + 0.06*x3**2"
    result = alr.run(standard(formula + " - 0.05*x4*x5 + 0.2*sin(x6)", 100), seed=1)
    [estimate] = result.estimates
    assert estimate.status == "converged"
    assert result.runs <= 60
    assert estimate.beta == pytest.approx(3.369, rel=0.01)  # by importance sampling, CoV 0.6%
    assert covers(estimate, 3.776e-4, slack=1.02)
