import tracemalloc

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import alrflow as alr
from alrflow.surrogates import kriging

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


def fixed(**options):
    return alr.Kriging(**{"estimation": "fixed", "length_scale": LENGTHS} | options)


@pytest.mark.parametrize(("trend", "degree"), [("constant", 0), ("linear", 1), ("quadratic", 2)])
def test_far_away_it_is_the_generalised_least_squares_trend(trend, degree):
    def terms(x):
        return np.column_stack([np.ones(len(x)), *(x ** (k + 1) for k in range(degree))])

    weighted = np.linalg.solve(kernels.Matern(LENGTHS, nu=2.5)(X), terms(X)).T
    coefficients = np.linalg.solve(weighted @ terms(X), weighted @ f(X))
    far = NEW[:5] + 60
    expected = terms(far) @ coefficients
    assert fixed(trend=trend).fit(X, f(X)).predict(far) == pytest.approx(expected, rel=1e-5)


def test_far_away_it_is_the_known_mean_with_the_given_variance():
    mean, std = fixed(trend=7.0, variance=9.0).fit(X, f(X)).predict([[60, 0, 0]], return_std=True)
    assert (mean[0], std[0]) == pytest.approx((7, 3))


@pytest.mark.parametrize("option", ["noise", "nugget"])
def test_noise_and_nugget_are_shares_of_the_variance(option):
    ours = fixed(trend=0.0, variance=2.0, **{option: 0.1}).fit(X, f(X))
    kernel = 2.0 * kernels.Matern(LENGTHS, nu=2.5)
    theirs = GaussianProcessRegressor(kernel, alpha=0.2, optimizer=None).fit(X, f(X))
    np.testing.assert_allclose(
        ours.predict(NEW, return_std=True), theirs.predict(NEW, return_std=True), atol=1e-6
    )
    assert ours.predictor_.noise_std == pytest.approx(np.sqrt(0.2) if option == "noise" else 0)


# A kink, at which the two criteria disagree.
LINE = np.linspace(-2, 2, 12)[:, None]
KINKED = np.abs(LINE[:, 0] - 0.3) + np.sin(2 * LINE[:, 0])


def test_maximum_likelihood_agrees_with_scikit_learn():
    ours = alr.Kriging(trend=0.0, estimation="ml").fit(LINE, KINKED)
    theirs = GaussianProcessRegressor(1.0 * kernels.Matern(nu=2.5)).fit(LINE, KINKED).kernel_
    assert ours.length_scale_ == pytest.approx(theirs.k2.length_scale, rel=0.02)
    assert ours.variance_ == pytest.approx(theirs.k1.constant_value, rel=0.05)


def test_cross_validation_finds_the_least_error_and_a_variance_that_explains_it():
    def left_out(length):
        precision = np.linalg.inv(kernels.Matern(length, nu=2.5)(LINE))
        return precision @ KINKED / precision.diagonal(), 1 / precision.diagonal()

    best = optimize.minimize_scalar(lambda each: np.mean(left_out(each)[0] ** 2), bounds=(0.3, 8))
    ours = alr.Kriging(trend=0.0, estimation="loo").fit(LINE, KINKED)
    assert ours.loo_error_ * KINKED.var() == pytest.approx(best.fun, rel=0.005)
    errors, variances = left_out(ours.length_scale_)
    assert np.mean(errors**2 / (ours.variance_ * variances)) == pytest.approx(1, rel=1e-3)


def test_the_search_starts_from_the_given_or_the_last_length_scales(monkeypatch):
    warm, cold = (alr.Kriging(warm_start=each).fit(X, f(X)) for each in (True, False))
    found = warm.length_scale_
    monkeypatch.setattr(kriging, "minimise", lambda objective, start, *_: (start, 0.0))
    assert alr.Kriging(length_scale=found).fit(X, f(X)).length_scale_ == pytest.approx(found)
    assert warm.fit(X, f(X)).length_scale_ == pytest.approx(found)
    assert np.ptp(cold.fit(X, f(X)).length_scale_ / X.std(axis=0)) == pytest.approx(0)


def test_noise_is_estimated_under_fixed_length_scales():
    rng = np.random.default_rng(0)
    x = rng.uniform(-3, 3, (120, 1))
    y = np.sin(x[:, 0]) + 0.4 * rng.standard_normal(120)
    fitted = alr.Kriging(estimation="fixed", length_scale=2, noise="estimate").fit(x, y)
    assert fitted.length_scale_ == pytest.approx([2])
    assert fitted.noise_ > 0.05
    assert fitted.noise_ * fitted.variance_ == pytest.approx(0.16, rel=0.25)
