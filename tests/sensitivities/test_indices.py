"""The figures, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import alrflow as alr
from alrflow.sensitivities import sobol
from tests.helpers import normals, standard
from tests.sensitivities.kit import G_FUNCTION, ISHIGAMI, QUICK, g_function_indices, sample

CORRELATED = {"pairs": [("x1", "x2", 0.8)]}


def values(by_name):
    return list(by_name.values())


@pytest.mark.parametrize(
    ("surrogate", "size", "how", "within"),
    [
        (alr.PCE(degree=12, q_norm=0.75, bootstrap=1), 200, "from its coefficients", 1e-3),
        (alr.Kriging(kernel="gaussian"), 256, "by sampling it", 0.01),
    ],
    ids=["PCE", "Kriging"],
)
def test_ishigami(surrogate, size, how, within):
    found = alr.sensitivity(ISHIGAMI, sample(ISHIGAMI, size), surrogate=surrogate, samples=8192)
    assert found.reliable and how in repr(found)
    assert values(found.first) == pytest.approx([0.3139, 0.4424, 0], abs=within)
    assert values(found.total) == pytest.approx([0.5576, 0.4424, 0.2437], abs=within)
    assert found.interactions["x1", "x3"] == pytest.approx(0.2437, abs=within)
    assert sum(found.interactions.values()) == pytest.approx(0.2437, abs=within)
    assert (found.mean, found.variance) == pytest.approx((3.5, 13.8446), rel=2 * within)
    assert "Go by the Sobol' indices" in found.warnings[0]


@pytest.mark.parametrize(
    ("surrogate", "size"),
    [
        (alr.PCE(degree=12, q_norm=1, bootstrap=1), 400),
        (alr.Kriging(kernel="matern32"), 400),
    ],
    ids=["PCE", "Kriging"],
)
@pytest.mark.slow
def test_the_g_function(surrogate, size):
    found = alr.sensitivity(G_FUNCTION, sample(G_FUNCTION, size), surrogate=surrogate, order=3)
    exact = g_function_indices()
    ours = {(name,): index for name, index in found.first.items()} | found.interactions
    assert {group: ours.get(group, 0) for group in exact} == pytest.approx(exact, abs=0.01)
    totals = {name: sum(exact[group] for group in exact if name in group) for name in found.total}
    assert found.total == pytest.approx(totals, abs=0.015)


@pytest.mark.parametrize("surrogate", [QUICK, alr.PCKriging(degree=3)], ids=["exact", "sampled"])
@pytest.mark.slow
def test_the_third_order_is_there_if_asked_for(surrogate):
    problem = standard("x1 + x1*x2 + sqrt(2)*x1*x2*x3", 3)
    runs = sample(problem, 40)
    third = alr.sensitivity(problem, runs, surrogate=surrogate, order=3).interactions
    expected = {("x1", "x2", "x3"): 0.5, ("x1", "x2"): 0.25}
    assert third == pytest.approx(third | expected, abs=0.03) and list(third)[:2] == list(expected)
    second = alr.sensitivity(problem, runs, surrogate=surrogate, samples=1024).interactions
    assert max(map(len, second)) == 2


def test_moments_quantiles_and_density_of_a_lognormal_output():
    inputs = {"a": alr.Lognormal(mean=2, cov=0.2), "b": alr.Lognormal(mean=1, cov=0.1)}
    problem = alr.Problem(inputs, alr.Formula({"y": "a * b"}), "y >= 5")
    variance = math.log(1.04 * 1.01)
    exact = stats.lognorm(math.sqrt(variance), scale=2 * math.exp(-variance / 2))
    found = alr.sensitivity(problem, sample(problem, 12))
    assert (found.of, found.surrogate) == ("y", "PCE of the logarithm")
    assert (found.mean, found.std) == pytest.approx((2, exact.std()), rel=1e-3)
    skewness, excess = exact.stats("sk")
    assert (found.skewness, found.kurtosis) == pytest.approx((skewness, excess + 3), rel=0.02)
    levels = [0.001, 0.05, 0.5, 0.95, 0.999]
    assert found.quantile(levels) == pytest.approx(exact.ppf(levels), rel=5e-3)
    assert found.density([1.5, 2, 3]) == pytest.approx(exact.pdf([1.5, 2, 3]), rel=0.03)
    assert found.first == pytest.approx({"a": 0.04 / 0.0504, "b": 0.01 / 0.0504}, abs=5e-3)
    with pytest.raises(alr.InputError, match=r"^probability: .*reliability analysis"):
        found.quantile(1e-6)


def test_regression_coefficients_are_those_under_the_inputs_and_not_under_the_runs():
    inputs = {"a": alr.Normal(mean=1, std=2), "b": alr.Normal(mean=0, std=1), "c": 3}
    problem = alr.Problem(inputs, alr.Formula("a - c*b + b**2"))
    wide = alr.Problem(inputs | {"b": alr.Normal(mean=1, std=3)}, problem.model)
    found = alr.sensitivity(problem, sample(wide, 30), surrogate=QUICK)
    assert found.src == pytest.approx({"a": 2 / 15**0.5, "b": -3 / 15**0.5}, abs=1e-3)
    assert found.r2 == pytest.approx(13 / 15, abs=1e-3)


def test_a_foreign_regressor_at_any_scale():
    inputs = {"E": alr.Normal(mean=2e11, std=3e10), "A": alr.Normal(mean=1e-6, std=4e-8)}
    problem = alr.Problem(inputs, alr.Formula("E/1e10 + A*1e8"))
    found = alr.sensitivity(problem, sample(problem, 20), surrogate=LinearRegression())
    assert found.total == pytest.approx({"E": 0.36, "A": 0.64}, abs=2e-3)
    assert (found.surrogate, found.mean) == ("LinearRegression", pytest.approx(120, abs=0.01))


def test_correlated_inputs_after_active_learning():
    problem = standard("6 - x1 - x2", correlation=CORRELATED)
    found = alr.sensitivity(problem, alr.run(problem, {"surrogate": "pce", "max_runs": 12}, seed=1))
    assert found.variance == pytest.approx(3.6, abs=5e-3)
    assert values(found.first) == pytest.approx([0.9, 0.9], abs=5e-3)
    assert values(found.total) == pytest.approx([0.1, 0.1], abs=5e-3)
    assert values(found.src) == pytest.approx([-(3.6**-0.5)] * 2, abs=1e-3)
    assert not found.independent and not found.interactions
    assert "x1, x2 are dependent" in repr(found) and "knowing the input" in found.warnings[-1]


@pytest.mark.parametrize("dof", [None, 5])
@pytest.mark.slow
def test_the_indices_of_a_plane_under_an_elliptical_copula(dof):
    matrix = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
    pairs = [("x2", "x3", 0.5), ("x2", "x4", -0.3), ("x3", "x4", 0.2)]
    marginal = stats.t(dof) if dof else stats.norm()  # so that the three are jointly t or normal
    inputs = normals(1) | dict.fromkeys(["x2", "x3", "x4"], marginal)
    correlation = alr.Correlation(kind="copula", pairs=pairs, dof=dof)
    problem = alr.Problem(inputs, alr.Formula("x1"), correlation=correlation)
    slopes, covariance = np.array([1, 1, 2, -1.5]), np.eye(4)
    covariance[1:, 1:] = matrix * marginal.var()
    variance = slopes @ covariance @ slopes
    found = sobol.by_sampling(lambda x: x @ slopes, problem, 2, 8192, 0)
    first = (covariance @ slopes) ** 2 / covariance.diagonal() / variance
    assert found.first == pytest.approx(first, abs=0.015)
    total = slopes**2 / np.linalg.inv(covariance).diagonal() / variance
    assert found.total == pytest.approx(total, abs=0.015)


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
@pytest.mark.slow
def test_a_pair_copula_against_binned_means(family):
    copulas = [{"family": family, "inputs": ("x2", "x1"), "tau": 0.5}]
    problem = standard("x1", correlation={"copulas": copulas})

    def f(x):
        return x[:, 0] + np.abs(x[:, 1])

    x = problem.space.to_physical(np.random.default_rng(0).standard_normal((100_000, 2)))
    binned = [f(x[np.argsort(column)]).reshape(200, -1).mean(axis=1) for column in x.T]
    first = np.var(binned, axis=1) / f(x).var()
    found = sobol.by_sampling(f, problem, 1, 8192, 0)
    assert found.first == pytest.approx(first, abs=0.015)
    assert found.total == pytest.approx(1 - first[::-1], abs=0.015)


def test_too_few_samples_and_too_many_groups_are_told(monkeypatch):
    monkeypatch.setattr(sobol, "_MOST_GROUPS", 1)
    problem = standard("x1*x2 + 0.5*x2*x3", 3)
    surrogate = alr.PCKriging(degree=2)
    found = alr.sensitivity(problem, sample(problem, 20), surrogate=surrogate, samples=256)
    assert list(found.interactions) == [("x1", "x2")]
    assert not found.reliable
    assert "Raise samples" in found.warnings[0] and "among the 2 inputs" in found.warnings[1]
