import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import alrflow as alr
from alrflow.surrogates import kriging

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((30, 2)), rng.standard_normal((50, 2))
FAR = NEW + 20  # where only the trend is left


def f(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] + 0.3 * x[:, 0] * x[:, 1]


def test_optimal_keeps_the_leading_terms_with_the_least_error():
    sequential = alr.PCKriging(mode="sequential").fit(X, f(X))
    basis = sequential.kriging_.trend
    errors = [
        alr.Kriging(trend=basis.subset(range(size))).fit(X, f(X)).loo_error_
        for size in range(1, len(basis.terms) + 1)
    ]
    assert min(errors) < 0.8 * errors[-1]
    assert sequential.loo_error_ == pytest.approx(errors[-1])

    optimal = alr.PCKriging(mode="optimal").fit(X, f(X))
    assert optimal.kriging_.trend.terms == basis.terms[: np.argmin(errors) + 1]
    assert optimal.loo_error_ == pytest.approx(min(errors), rel=0.05)
    assert np.array_equal(optimal.predict(NEW), optimal.kriging_.predict(NEW))


def test_for_a_lognormal_input_the_trend_is_a_polynomial_in_its_logarithm():
    inputs = [alr.Lognormal(mean=1, cov=0.5)] * 2
    model = alr.PCKriging(inputs=inputs).fit(np.exp(X), X[:, 0] - X[:, 1] ** 2)
    assert model.predict(np.exp(FAR)) == pytest.approx(FAR[:, 0] - FAR[:, 1] ** 2)


def test_the_degree_is_that_of_the_trend():
    y = X[:, 0] + X[:, 0] ** 4
    model = alr.PCKriging(degree=4).fit(X, y)
    assert model.predict(FAR) == pytest.approx(FAR[:, 0] + FAR[:, 0] ** 4)
    assert (
        max(d for term in alr.PCKriging(degree=2).fit(X, y).kriging_.trend.terms for _, d in term)
        == 2
    )


@pytest.mark.parametrize(("q_norm", "mixed"), [(0.5, False), (1, True), ((0.5, 1), True)])
def test_a_low_q_norm_keeps_mixed_terms_out_of_the_trend(q_norm, mixed):
    model = alr.PCKriging(degree=2, q_norm=q_norm).fit(X, X[:, 0] * X[:, 1])
    assert (((0, 1), (1, 1)) in model.kriging_.trend.terms) == mixed


@pytest.mark.parametrize(
    ("options", "nu", "share"),
    [({"kernel": "exponential"}, 0.5, 0), ({"noise": 0.2}, 2.5, 0.2), ({"nugget": 0.1}, 2.5, 0.1)],
)
def test_agrees_with_scikit_learn_on_what_the_trend_leaves(options, nu, share):
    ours = alr.PCKriging(**options).fit(X, f(X))
    trend, kernel = ours.kriging_.trend, kernels.Matern(ours.length_scale_, nu=nu)
    weighted = np.linalg.solve(kernel(X) + (share + 1e-10) * np.eye(30), trend(X)).T
    coefficients = np.linalg.solve(weighted @ trend(X), weighted @ f(X))
    theirs = GaussianProcessRegressor(kernel, alpha=share + 1e-10, optimizer=None)
    theirs.fit(X, f(X) - trend(X) @ coefficients)
    expected = trend(NEW) @ coefficients + theirs.predict(NEW)
    assert ours.predict(NEW) == pytest.approx(expected, abs=1e-5)


def test_cross_validation_has_less_error_than_maximum_likelihood():
    y = f(X) + np.abs(X[:, 1])
    loo, ml = (alr.PCKriging(estimation=each).fit(X, y).loo_error_ for each in ("loo", "ml"))
    assert loo < 0.98 * ml


def test_the_search_starts_from_the_given_length_scales(monkeypatch):
    found = alr.PCKriging().fit(X, f(X)).length_scale_
    monkeypatch.setattr(kriging, "minimise", lambda objective, start, *_: (start, 0.0))
    assert alr.PCKriging(length_scale=found).fit(X, f(X)).length_scale_ == pytest.approx(found)
