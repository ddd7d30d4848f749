"""The options that it shares with line sampling are tested with that."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import alrflow as alr
from tests.estimators.helpers import column, estimate, parabola, plane, sizes, watch
from tests.helpers import standard

SMOOTH = {"estimation": "fixed", "length_scale": 2.0, "variance": 1.0}
ROUGH = {"estimation": "fixed", "kernel": "exponential", "length_scale": 0.1, "variance": 0.05}


def method(**options):
    quick = {"towards": {"x1": 1}, "adaptive": False, "samples": 512, "kriging": SMOOTH}
    return alr.BayesianLineSampling(**quick | {"max_runs": 200} | options)


def feet_of(found):
    return found.details["line_data"]["feet"][:, 1]


@pytest.mark.parametrize("options", [{}, {"variance": "true"}, {"batch": 3}])
def test_agrees_with_line_sampling(options):
    problem = standard("3 - x1 - 0.3*sin(2*x2) - 0.1*x3**2", 3)
    result = alr.run(problem, alr.BayesianLineSampling(target_cov=0.05, **options), seed=1)
    exact = alr.run(problem, alr.LineSampling(target_cov=0.005, batch=2000), seed=1)
    assert result.beta == pytest.approx(exact.beta, rel=0.01)
    assert result.runs < 300


@pytest.mark.parametrize("variance", ["upper", "true"])
def test_variance_agrees_with_draws_from_the_posterior(variance):
    found = estimate(method(variance=variance, kriging=ROUGH, lines=1, samples=4096), parabola)
    feet = stats.norm.ppf((np.arange(200) + 0.5) / 200)[:, None]
    mean, covariance = found.surrogate.predict(feet, return_cov=True)
    shares = ndtr(-np.random.default_rng(0).multivariate_normal(mean, covariance, 2000))
    std = {"upper": shares.std(axis=0).mean(), "true": shares.mean(axis=1).std()}
    assert std["upper"] > 2 * std["true"]
    assert found.pf == pytest.approx(shares.mean(), rel=0.03)
    assert found.pf * found.cov == pytest.approx(std[variance], rel=0.1)


@pytest.mark.parametrize("target", [0.3, 0.1])
def test_it_stops_when_the_target_cov_is_met_twice(target):
    found = estimate(method(target_cov=target, initial_lines=2), parabola)
    met = [cov <= target for cov in column(found, "cov")]
    assert met[-3:] == [False, True, True]
    assert found.status == "converged"


def test_initial_lines_batch_and_lines():
    found = estimate(method(initial_lines=4, batch=3, lines=6, target_cov=1e-6), parabola)
    assert column(found, "lines") == [5, 8, 11]  # with the axis itself
    assert len(set(feet_of(found))) == 11
    assert found.status == "not_converged"


def test_max_runs():
    found, asked = watch(method(max_runs=40, target_cov=1e-6), parabola)
    assert 38 <= sum(sizes(asked)) <= 40
    assert found.status == "not_converged"


def test_confidence():
    found = estimate(method(confidence=0.5, lines=1), parabola)
    spread = np.sqrt(np.log1p(found.cov**2))
    assert found.pf_interval == pytest.approx(stats.lognorm(spread, scale=found.pf).interval(0.5))


@pytest.mark.parametrize(
    ("sampling", "stratified"), [("lhs", {12, 16}), ("sobol", {16}), ("random", set())]
)
@pytest.mark.parametrize("count", [12, 16])
def test_sampling(sampling, stratified, count):
    feet = feet_of(estimate(method(sampling=sampling, initial_lines=count, lines=1), parabola))
    strata = np.floor(count * ndtr(feet[1 : 1 + count] / 2))  # twice as wide as the input
    assert (len(set(strata)) == count) == (count in stratified)


@pytest.mark.parametrize("samples", [64, 1024])
def test_samples_set_the_error_of_the_integral(samples):
    known = {"estimation": "fixed", "trend": "linear", "length_scale": 2.0, "variance": 1e-10}
    found = estimate(method(samples=samples, kriging=known), lambda x1, x2: 1 - x1 - 0.2 * x2)
    shares = ndtr(0.2 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000) - 1)
    assert found.cov == pytest.approx(stats.variation(shares) / np.sqrt(samples), rel=0.1)


@pytest.mark.parametrize("given", [ROUGH, alr.Kriging(**ROUGH)], ids=["table", "object"])
def test_kriging(given):
    model = estimate(method(kriging=given, lines=1), parabola).surrogate
    assert model is not given
    assert model.get_params().items() >= ROUGH.items()


def test_wrong_kriging_options_are_refused_at_once():
    with pytest.raises(alr.InputError, match=r"kriging\.kernal"):
        alr.BayesianLineSampling(kriging={"kernal": "gaussian"})


def test_the_next_line_is_where_doubt_times_density_is_highest():
    found = estimate(method(initial_lines=3, lines=1, target_cov=1e-6), plane)
    *first, added = feet_of(found)
    model = alr.Kriging(**SMOOTH).fit(np.c_[first], np.full(4, 3.0))
    grid = np.linspace(-3, 3, 121)
    std = model.predict(grid[:, None], return_std=True)[1]
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    shares = ndtr(-3 - np.outer(std, nodes))
    doubt = np.sqrt(np.diag(np.cov(shares, aweights=weights, ddof=0)))
    assert added == pytest.approx(grid[np.argmax(doubt * stats.norm.pdf(grid))], abs=0.1)


def test_very_long_lines_are_capped_in_the_fit():
    found = estimate(method(lines=1), lambda x1, x2: np.where(x2 > 1, 1, 3 - x1))
    coordinates = found.details["line_data"]["feet"] @ found.details["basis"]
    endless = np.isinf(found.details["line_data"]["distances"])
    assert endless.any()
    assert found.surrogate.predict(coordinates[endless]) == pytest.approx(3 + 4, abs=0.01)


def test_no_failure_on_any_line_gives_a_bound():
    found = estimate(method(initial_lines=35), lambda x1, x2: 1 + x1**2)
    assert (found.status, found.pf) == ("no_failure_found", 0)
    assert found.pf_interval == pytest.approx((0, 3.7 / 37))


def test_a_line_that_gave_no_result_is_not_tried_again():
    def g(x1, x2):
        return np.where((x2 != 0) & (np.abs(x2) < 2), np.nan, 3 - x1)

    feet = feet_of(estimate(method(lines=3, target_cov=1e-6), g))
    assert len(set(feet)) == len(feet) == 14


@pytest.mark.parametrize(("most", "samples"), [(100_000, 1024), (200, 200)])
def test_samples_are_doubled_until_the_integral_is_good_enough(most, samples):
    known = {"estimation": "fixed", "trend": "linear", "length_scale": 2.0, "variance": 1e-10}
    growing = method(samples=64, sampling_cov=0.012, max_samples=most, kriging=known)
    found = estimate(growing, lambda x1, x2: 1 - x1 - 0.2 * x2)
    shares = ndtr(0.2 * stats.norm.ppf((np.arange(1000) + 0.5) / 1000) - 1)
    assert found.cov == pytest.approx(stats.variation(shares) / np.sqrt(samples), rel=0.1)


def test_many_lines_are_added_in_growing_batches():
    many = method(initial_lines=99, lines=30, target_cov=1e-9, max_samples=512, max_runs=1000)
    assert column(estimate(many, parabola), "lines") == [100, 110, 121, 130]


def test_a_kriging_that_is_no_table_is_refused():
    with pytest.raises(alr.InputError, match="must be a Kriging"):
        alr.BayesianLineSampling(kriging="gaussian")


def test_an_axis_that_is_far_shorter_than_likely_lines_does_not_cap_them():
    def g(x1, *others):
        return 0.5 * np.sum(np.square(others), axis=0) - 9 - x1

    found = estimate(method(lines=1, max_runs=2000, kriging=ROUGH, max_samples=512), g, 31)
    assert found.pf < 0.1
