import itertools

import numpy as np
import pytest
from scipy import special

import alrflow as alr
from alrflow.inputs.designs import normal_design

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((60, 4)), rng.standard_normal((300, 4))


def test_ishigami():
    inputs = [alr.Uniform(lower=-np.pi, upper=np.pi)] * 3
    x = inputs[0].from_normal(normal_design("sobol", 256, 3, np.random.default_rng(0)))
    y = np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0])
    pce = alr.PCE(inputs=inputs).fit(x, y)
    assert pce.sobol_first_ == pytest.approx([0.314, 0.442, 0], abs=5e-4)
    assert pce.sobol_total_ == pytest.approx([0.558, 0.442, 0.244], abs=5e-4)
    assert (pce.mean_, pce.variance_) == pytest.approx((3.5, 13.8446), abs=2e-3)
    assert pce.univariate_effect(1, [0, 1]) == pytest.approx(
        7 * np.sin([0, 1]) ** 2 - 3.5, abs=2e-3
    )


def test_a_sparse_polynomial_in_a_hundred_inputs():
    def f(x):
        return x[:, 90] + x[:, 70] ** 2 + 0.5 * x[:, 70] * x[:, 90]

    x = np.random.default_rng(0).standard_normal((250, 100))
    pce = alr.PCE(inputs=[alr.Normal(mean=0, std=1)] * 100).fit(x[:150], f(x[:150]))
    assert len(pce.coef_) == 4
    assert pce.predict(x[150:]) == pytest.approx(f(x[150:]))


def test_least_squares_and_its_leave_one_out_error():
    y, psi = np.exp(X[:, 0] / 2) + X[:, 1], np.c_[np.ones(60), (X - X.mean(0)) / X.std(0)]
    pce = alr.PCE(method="ols", degree=1, bootstrap=400).fit(X, y)
    errors = [
        y[i] - psi[i] @ np.linalg.lstsq(np.delete(psi, i, 0), np.delete(y, i))[0] for i in range(60)
    ]
    correction = 60 / 55 * (1 + np.trace(np.linalg.inv(psi.T @ psi)))
    assert pce.loo_error_ == pytest.approx(np.mean(np.square(errors)) / y.var() * correction)
    assert pce.predict(NEW, return_std=True)[1] == pytest.approx(
        pce.predict_replicates(NEW).std(axis=1), rel=0.1
    )


SMOOTH = np.exp(0.3 * X.sum(axis=1))  # gains from every term


def terms_of(**options):
    pce = alr.PCE(method="ols", bootstrap=1, **options).fit(X, SMOOTH)
    return set(map(tuple, pce.multi_indices_.tolist()))


def terms_where(condition):
    return {each for each in itertools.product(range(4), repeat=4) if condition(np.array(each))}


def test_the_moments_are_those_under_the_inputs_and_not_under_the_design():
    x = np.linspace(0.1, 0.4, 10)[:, None]
    pce = alr.PCE(inputs={"x": alr.Uniform(lower=0, upper=1), "c": 2}).fit(x, x[:, 0] ** 2)
    assert (pce.mean_, pce.variance_) == pytest.approx((1 / 3, 1 / 5 - 1 / 9))


def test_least_angle_regression_keeps_only_the_terms_that_matter():
    options, y = {"degree": 2, "q_norm": 1, "bootstrap": 1}, 3 * X[:, 2]
    assert alr.PCE(method="lars", **options).fit(X, y).multi_indices_.tolist() == [
        [0, 0, 0, 0],
        [0, 0, 1, 0],
    ]
    assert len(alr.PCE(method="ols", **options).fit(X, y).coef_) == special.comb(6, 2)


@pytest.mark.parametrize(("degree", "chosen"), [((1, 6), 3), ((1, 2), 2), ((5, 6), 5), (4, 4)])
def test_the_degree_is_the_least_in_its_range_that_fits(degree, chosen):
    x = np.linspace(-1, 1, 20)[:, None]
    pce = alr.PCE(degree=degree, bootstrap=1).fit(x, x[:, 0] ** 2 + x[:, 0] ** 3)
    assert pce.degree_ == chosen


@pytest.mark.parametrize("q", [0.5, 0.75, 1.0])
def test_the_q_norm_bounds_the_terms(q):
    assert terms_of(degree=3, q_norm=q) == terms_where(lambda a: np.sum(a**q) <= 3**q + 1e-9)


def test_of_several_q_norms_the_best_is_taken():
    pce = alr.PCE(degree=2, q_norm=(1, 0.5), bootstrap=1).fit(X, X[:, 0] * X[:, 1])
    assert pce.q_norm_ == 1
    assert pce.predict(NEW) == pytest.approx(NEW[:, 0] * NEW[:, 1])


def test_max_interaction_bounds_the_inputs_in_a_term():
    expected = terms_where(lambda a: a.sum() <= 3 and np.count_nonzero(a) <= 2)
    assert terms_of(degree=3, q_norm=1, max_interaction=2) == expected


def test_beyond_max_candidates_mixed_terms_give_way():
    terms = terms_of(degree=3, q_norm=1, max_candidates=16)
    assert len(terms) == 16
    assert terms > terms_where(lambda a: np.count_nonzero(a) <= 1)


def test_the_replicates_are_fits_to_resamples_drawn_with_the_seed():
    pce = alr.PCE(method="ols", degree=1, bootstrap=7, random_state=5).fit(X, SMOOTH)
    psi, new = np.c_[np.ones(60), X], np.c_[np.ones(300), NEW]
    resamples = np.random.default_rng(5).integers(60, size=(7, 60))
    fitted = psi @ np.linalg.lstsq(psi, SMOOTH)[0]
    y = fitted + (SMOOTH - fitted) * np.sqrt(60 / 55)  # residuals are smaller than errors
    expected = [new @ np.linalg.lstsq(psi[rows], y[rows])[0] for rows in resamples]
    np.testing.assert_allclose(pce.predict_replicates(NEW).T, expected, atol=1e-10)
    deviations = expected - pce.predict(NEW)
    covariance = pce.predict(NEW, return_cov=True)[1]
    np.testing.assert_allclose(covariance, deviations.T @ deviations / 7, atol=1e-10)
