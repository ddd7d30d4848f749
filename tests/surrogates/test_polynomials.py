import numpy as np
import pytest
from scipy import special
from sklearn.utils.estimator_checks import check_estimator

import alrflow as alr
from alrflow.inputs.designs import normal_design
from alrflow.surrogates.polynomial.basis import candidate_terms
from alrflow.surrogates.polynomial.families import family_of

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((60, 4)), rng.standard_normal((300, 4))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "surrogate",
    [
        alr.Kriging(),
        alr.PCE(degree=(1, 2), bootstrap=10),
        alr.PCKriging(degree=1),
        alr.LRA(rank=(1, 2), degree=1),
        alr.SVR(C=10, epsilon=0.1),
    ],
    ids=lambda each: type(each).__name__,
)
def test_scikit_learns_estimator_checks(surrogate):
    results = check_estimator(surrogate, on_fail=None)
    assert len(results) > 30
    assert not [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"]


@pytest.mark.parametrize(
    ("marginal", "classical"),
    [
        (alr.Normal(mean=0, std=1), lambda x: special.eval_hermitenorm(5, x)),
        (alr.Lognormal(log_mean=0, log_std=1), lambda x: special.eval_hermitenorm(5, np.log(x))),
        (alr.Uniform(lower=-1, upper=1), lambda x: special.eval_legendre(5, x)),
        (alr.Gamma(shape=3, scale=1), lambda x: special.eval_genlaguerre(5, 2, x)),
        (alr.Beta(a=2, b=4, lower=-1, upper=1), lambda x: special.eval_jacobi(5, 3, 1, x)),
    ],
)
def test_each_input_gets_its_classical_family(marginal, classical):
    u = np.linspace(-12, 12, 801)
    x, weights = marginal.from_normal(u), np.exp(-(u**2) / 2) / np.exp(-(u**2) / 2).sum()
    values = family_of(marginal).values(x, 5)
    np.testing.assert_allclose((values * weights) @ values.T, np.eye(6), atol=1e-7)
    assert abs(weights @ (values[5] * classical(x))) == pytest.approx(
        np.sqrt(weights @ classical(x) ** 2)
    )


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


def test_candidate_counts():
    assert len(candidate_terms(range(5), 4, 1.0, 5, 10**6)) == special.comb(9, 4)
    assert len(candidate_terms(range(5), 3, 0.5, 5, 10**6)) == 1 + 5 * 3
    assert len(candidate_terms(range(100), 6, 1.0, 6, 2000)) == 2000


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


@pytest.mark.parametrize(
    "surrogate", [alr.PCKriging(), alr.PCKriging(mode="optimal"), alr.LRA(), alr.SVR()], ids=repr
)
def test_accuracy_at_any_scale(surrogate):
    def f(x):
        return 1e9 * np.exp(0.3 * x[:, 0]) * (2 + 0.5 * x[:, 1])

    units = np.array([1e11, 1e-7, 1, 1])
    assert surrogate.fit(X * units, f(X)).score(NEW * units, f(NEW)) > 0.995
