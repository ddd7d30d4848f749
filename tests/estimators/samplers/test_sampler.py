"""What all samplers share."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.estimators.samplers.sampler import Mean
from tests.estimators.helpers import column, estimate, parabola, sizes, watch

SMALL = {
    alr.MonteCarlo: {"batch": 200},
    alr.SubsetSimulation: {"batch": 100},
    alr.ImportanceSampling: {"around": {"x1": 2}},
    alr.LineSampling: {"batch": 20},
    alr.DirectionalSampling: {"batch": 50},
}


def frequent(x1, x2):
    return parabola(x1, x2) - 1


@pytest.mark.parametrize("kind", SMALL)
def test_it_stops_as_soon_as_the_target_cov_is_met(kind):
    target = 0.02 if kind is alr.LineSampling else 0.08
    found = estimate(kind(target_cov=target, **SMALL[kind]), frequent)
    assert found.status == "converged"
    assert found.cov <= target < column(found, "cov")[-2]


@pytest.mark.parametrize("kind", SMALL)
def test_max_runs_is_used_and_kept_and_a_missed_target_is_told_of(kind):
    found, asked = watch(kind(target_cov=1e-4, max_runs=1500, **SMALL[kind]), frequent)
    assert 1100 < found.history[-1]["runs"] <= sum(sizes(asked)) <= 1500
    assert found.status == "not_converged"
    assert "not 0.0001. Allow more runs." in found.warnings[0]


@pytest.mark.parametrize("kind", [kind for kind in SMALL if kind is not alr.MonteCarlo])
@pytest.mark.parametrize("confidence", [0.5, 0.99])
def test_confidence(kind, confidence):
    found = estimate(kind(confidence=confidence, max_runs=1000, **SMALL[kind]), frequent)
    spread = np.sqrt(np.log1p(found.cov**2))
    assert found.pf_interval == pytest.approx(
        stats.lognorm(spread, scale=found.pf).interval(confidence)
    )


@pytest.mark.parametrize(
    ("method", "key", "least"),
    [
        (alr.MonteCarlo(batch=2, target_cov=0.9), "runs", 10),
        (alr.ImportanceSampling(around={"x1": 0.1}, batch=2, target_cov=0.9), "runs", 20),
        (alr.LineSampling(batch=2, target_cov=0.9), "lines", 20),
        (alr.DirectionalSampling(batch=2, target_cov=0.9), "directions", 20),
    ],
    ids=repr,
)
def test_the_cov_of_a_few_samples_is_not_believed(method, key, least):
    assert estimate(method, lambda x1, x2: 0.1 - x1).history[-1][key] >= least


@pytest.mark.parametrize("kind", SMALL)
def test_without_any_value_there_is_no_estimate(kind):
    found = estimate(kind(max_runs=300, **SMALL[kind]), lambda x1, x2: np.nan)
    assert np.isnan(found.pf)
    assert found.status == "not_converged"
    assert "there is no estimate" in found.warnings[-1]


def test_a_useless_cov_is_not_converged_without_a_target_too():
    found = estimate(alr.MonteCarlo(max_runs=100), lambda x1, x2: np.arange(100.0) - 1.5)
    assert found.status == "not_converged"
    assert "its CoV is 0.7, too large to rely on" in found.warnings[0]


def test_a_running_mean_is_that_of_all_its_batches():
    batches = [np.array([1.0, 2, np.nan]), np.array([np.nan]), np.array([10.0, 14, 15])]
    mean = Mean()
    for batch in batches:
        mean.add(batch)
    values = [1, 2, 10, 14, 15]
    assert (mean.value, mean.variance) == pytest.approx((np.mean(values), stats.sem(values) ** 2))


@pytest.mark.parametrize("kind", SMALL)
def test_without_a_size_sampling_goes_on_until_beta_is_known(kind):
    def thin(x1, x2):
        return 2 - x1 + 3000 * x2**4

    found = estimate(kind(), thin if kind is not alr.MonteCarlo else lambda x1, x2: 3.9 - x1)
    assert found.status == "converged"
    assert found.beta_interval == pytest.approx((found.beta, found.beta), rel=0.026)


def test_a_given_size_is_kept_and_an_unreached_precision_is_told_of():
    assert len(estimate(alr.SubsetSimulation(batch=1000), lambda x1, x2: 3 - x1).history) == 1
    found = estimate(alr.DirectionalSampling(), lambda x1, *_: 5 - x1, dimension=20)
    assert (found.status, found.details["directions"]) == ("not_converged", 30_000)
