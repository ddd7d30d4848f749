import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import kernels

from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.variant import Layout, Variant

X = np.random.default_rng(0).standard_normal((40, 3))
G = np.exp(np.sin(X[:, 0]) + 0.3 * X[:, 1] ** 2) - 2
SIZE, USUAL = 1.3, 2.5 * np.sqrt(3)
SCALES, WEIGHTS = np.array([0.2, 0.5, 1.5]), np.array([0.3, -0.4, 0.6])
RIDGES = np.array([[0.3, -0.2, 0.1], [-1.0, 0.4, 2.0]])
NOISE, SHAPE = -4, (-0.8, -0.3)
VARIANTS = [
    Variant(False, *each)
    for each in itertools.product(("matern52", "gaussian"), (False, True), (False, True), (0, 1, 2))
]


def theta_of(variant):
    """In the order that journals hold."""
    ridges = RIDGES[: variant.ridges].ravel()
    return np.r_[SCALES, WEIGHTS, ridges, [NOISE] * variant.noisy, SHAPE * variant.warped]


def plain_cost(variant):
    """The model written out with scikit-learn's kernels and scipy's densities."""
    ridges = RIDGES[: variant.ridges]
    t = np.c_[X / np.exp(SCALES), X @ ridges.T / USUAL]
    k = kernels.Matern(nu=2.5 if variant.kernel == "matern52" else np.inf)(t)
    k += np.tensordot(np.exp(WEIGHTS), [t @ t.T, (t @ t.T) ** 2, t**2 @ t.T**2], 1)
    k += variant.noisy * np.exp(NOISE) * np.eye(40)
    y, log_slopes = G / SIZE, np.zeros(40)
    if variant.warped:
        c, s = np.sinh(SHAPE[0]), np.exp(SHAPE[1])
        y, log_slopes = np.arcsinh((y - c) / s), -np.log(np.hypot(y - c, s))
    # The restricted likelihood is that of differences, which the unknown mean leaves alone.
    differences = np.diff(np.eye(40), axis=0)
    d, covariance = differences @ y, differences @ k @ differences.T
    variance = d @ np.linalg.solve(covariance, d) / 39
    likelihood = -0.5 * np.linalg.slogdet(variance * covariance)[1] + 39 * log_slopes.mean()

    def below_peak(distribution, values):
        return np.sum(distribution.logpdf(0) - distribution.logpdf(values))

    prior = (
        below_peak(stats.t(3, scale=0.7), SCALES - SCALES.mean())
        + below_peak(stats.norm(scale=2 if variant.ridges else 1), SCALES.mean() - np.log(USUAL))
        + below_peak(stats.norm(scale=4), WEIGHTS)
        + below_peak(stats.norm(scale=3), ridges)
    )
    features = [variant.warped, variant.noisy, variant.kernel == "gaussian", variant.ridges]
    return prior - likelihood + np.dot(features, [3, 7, 2, 1.3 * 4])


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_cost_is_that_of_the_model_written_out(variant):
    evidence, theta = Evidence(variant, X, G, SIZE), theta_of(variant)
    assert len(evidence.bounds()) == len(theta)
    assert evidence.value(theta) == pytest.approx(plain_cost(variant), abs=1e-3)
    assert evidence(theta)[0] == pytest.approx(evidence.value(theta))


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_gradient_against_finite_differences(variant):
    evidence, theta = Evidence(variant, X, G, SIZE), theta_of(variant)
    forward, backward = (approx_fprime(theta, evidence.value, step) for step in (1e-4, -1e-4))
    assert evidence(theta)[1] == pytest.approx((forward + backward) / 2, abs=2e-3)


def test_the_layout_names_the_parts_of_a_journals_theta():
    variant = Variant(False, "gaussian", warped=True, noisy=True, ridges=2)
    layout, theta = Layout.of(variant, 3), theta_of(variant)
    parts = [layout.scales, layout.weights, layout.noise, layout.warp]
    assert [list(theta[part]) for part in parts] == [[*SCALES], [*WEIGHTS], [NOISE], [*SHAPE]]
    assert np.array_equal(layout.ridge_rows(theta), RIDGES)
