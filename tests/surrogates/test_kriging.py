import tracemalloc

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import alrflow as alr
from alrflow.surrogates.default import candidates, classifier
from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.gaussian.kernels import KERNELS, Kernel
from alrflow.surrogates.gaussian.solution import Solution

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((40, 3)), rng.standard_normal((700, 3))
LENGTHS = [0.8, 1.5, 3.0]


def f(x):
    return np.sin(x[:, 0]) + 0.3 * x[:, 1] ** 2


@pytest.mark.parametrize(
    ("kernel", "nu"),
    [("gaussian", np.inf), ("matern52", 2.5), ("matern32", 1.5), ("exponential", 0.5)],
)
def test_agrees_with_scikit_learn_at_fixed_hyperparameters(kernel, nu):
    ours = alr.Kriging(
        kernel=kernel, trend=0.0, estimation="fixed", length_scale=LENGTHS, variance=2.0
    ).fit(X, f(X))
    theirs = GaussianProcessRegressor(
        2.0 * kernels.Matern(LENGTHS, nu=nu), alpha=2e-10, optimizer=None
    ).fit(X, f(X))
    for option in ("return_std", "return_cov"):
        for a, b in zip(
            ours.predict(NEW, **{option: True}), theirs.predict(NEW, **{option: True}), strict=True
        ):
            np.testing.assert_allclose(a, b, atol=1e-6)


def test_an_unknown_trend_is_the_limit_of_a_wide_prior():
    ours = alr.Kriging(trend="linear", estimation="fixed", length_scale=LENGTHS, variance=1.0).fit(
        X, f(X)
    )
    kernel = kernels.Matern(LENGTHS, nu=2.5) + 1e6 * kernels.DotProduct(1)
    theirs = GaussianProcessRegressor(kernel, optimizer=None).fit(X, f(X))
    np.testing.assert_allclose(
        ours.predict(NEW, return_std=True), theirs.predict(NEW, return_std=True), atol=1e-4
    )


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("criterion", ["ml", "reml", "loo"])
def test_analytic_gradients(kernel, criterion):
    def objective(theta):
        t = X / np.exp(theta)
        k, slope = Kernel(kernel).stationary(t)
        value, w = Solution(k, np.c_[np.ones(40), X[:, 0]], f(X), 1e-8).criterion(criterion)
        return value, -np.sum(Kernel(kernel).gradient(t, slope, [], w)[0] * t, axis=0)

    theta = np.log(LENGTHS) - 0.5
    assert objective(theta)[1] == pytest.approx(
        approx_fprime(theta, lambda t: objective(t)[0], 1e-6), abs=2e-3
    )


def test_the_default_surrogates_gradient():
    evidence = Evidence(
        candidates.Variant(False, "matern52", True, True, 1), X, np.exp(f(X)) - 2, 1.3
    )
    theta = np.array([0.2, 0.5, 1.5, 0.3, -0.4, 0.6, 0.3, -0.2, 0.1, -4, -0.8, -0.3])
    assert evidence(theta)[1] == pytest.approx(approx_fprime(theta, evidence.value, 1e-6), abs=2e-3)


def test_leave_one_out_equals_refitting():
    options = {"estimation": "fixed", "length_scale": LENGTHS}
    refitted = [
        alr.Kriging(**options).fit(np.delete(X, i, 0), np.delete(f(X), i)).predict(X[[i]])[0]
        for i in range(5)
    ]
    assert alr.Kriging(**options).fit(X, f(X)).predictor_.left_out[:5] == pytest.approx(
        refitted, abs=1e-6
    )


@pytest.mark.parametrize("estimation", ["ml", "loo"])
def test_an_unused_input_gets_a_long_scale(estimation):
    model = alr.Kriging(estimation=estimation, warm_start=True).fit(X[:30], f(X[:30])).fit(X, f(X))
    assert model.length_scale_[2] > 5 * model.length_scale_[0]
    assert model.score(NEW, f(NEW)) > 0.98


def test_a_given_trend_and_noise():
    y = 5 * np.exp(NEW[:150, 0]) + 0.1 * np.random.default_rng(1).standard_normal(150)
    model = alr.Kriging(trend=lambda x: np.exp(x[:, :1]), noise="estimate").fit(NEW[:150], y)
    assert model.predict([[5, 0, 0]]) == pytest.approx(5 * np.exp(5), rel=0.01)
    assert np.sqrt(model.noise_ * model.variance_) == pytest.approx(0.1, rel=0.3)


def test_duplicates_with_no_nugget():
    x = np.vstack([X, X[:1], X[:1] + 1e-12])
    mean, std = alr.Kriging(kernel="gaussian", nugget=0).fit(x, f(x)).predict(x, return_std=True)
    assert mean == pytest.approx(f(x), abs=1e-2)
    assert (std >= 0).all()


def test_memory_does_not_grow_with_points_times_design():
    model = alr.Kriging(estimation="fixed", length_scale=1.0).fit(NEW[:300], f(NEW[:300]))
    points = np.random.default_rng(0).standard_normal((60_000, 3))
    tracemalloc.start()
    model.predict(points, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60_000 * 300 * 8 / 20


def test_the_classifier_finds_a_plane():
    posterior = classifier.classify(NEW[:200], NEW[:200, 1] < 0.5, shape=0).posterior
    assert np.mean((posterior.mean(NEW[200:]) > 0) == (NEW[200:, 1] < 0.5)) > 0.98
