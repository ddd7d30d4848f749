from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.estimators.method import OMISSIONS
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.explore import Guide
from alrflow.learning.estimate.given import GivenEstimator
from alrflow.learning.estimate.mixture import Mixture
from alrflow.learning.estimate.protocol import Precision
from alrflow.learning.options import blocks_of
from alrflow.learning.tasks import compute_here
from tests.learning.kit import STREAMS, TARGET, assess, belief, beta_of, pf_of


def plane(std, beta=3, **more):
    return belief(lambda x, *_: beta - x, std, **more)


def refined(assessment, tolerance=0.01, converged=True):
    precision = Precision(tolerance, converged)
    return MixtureSampling().refined(assessment, TARGET, precision, STREAMS, compute_here)


def test_an_error_that_is_the_same_everywhere_moves_beta_by_as_much():
    found = assess(plane(0.1))
    assert beta_of(found.pf) == pytest.approx(3, abs=0.03)
    assert beta_of(found.bounds) == pytest.approx([3.196, 2.804], abs=0.03)
    assert np.ptp(beta_of(found.interval)) == pytest.approx(1.3 * 2 * 0.196, rel=0.1)
    assert found.samples.weight @ (found.samples.mean <= 0) == pytest.approx(found.samples.pf)


def test_errors_that_differ_from_point_to_point_mostly_cancel_about_their_median():
    found = assess(plane(0.5, length=0.01))
    assert np.ptp(beta_of(found.interval)) < np.ptp(beta_of(found.bounds)) / 3
    assert beta_of(found.pf) == pytest.approx(3 / 1.25**0.5, abs=0.05)
    assert found.interval[0] < found.samples.pf < found.pf


def test_the_cov_is_that_of_the_estimates():
    found = [assess(plane(0), streams=replace(STREAMS, told=told)) for told in range(12)]
    scatter = np.std([each.pf for each in found], ddof=1) / pf_of(3)
    assert 0.6 < scatter / np.mean([each.cov for each in found]) < 1.5


def test_the_safe_side_is_sampled_when_failure_is_the_rule():
    found = assess(plane(0.01, beta=-4))
    assert 1 - found.of_failure(found.pf) == pytest.approx(pf_of(4), rel=0.15)


def test_a_region_that_the_slope_leads_away_from_is_found():
    found = assess(belief(lambda x, y: np.where(y > 4.5, -1.0, 1 + np.exp(y)), 0))
    assert found.pf == pytest.approx(pf_of(4.5), rel=0.3)


def test_failure_out_of_reach_has_a_bound_and_candidates():
    found = assess(plane(0.01, beta=20))
    assert found.out_of_reach and found.pf == 0 and 0 < found.interval[1] < 1e-13
    assert found.samples.u[:, 0].min() > 6


def test_noise_that_is_real_gives_a_larger_pf():
    assert assess(plane(0.2, noise=0.3)).with_noise == pytest.approx(pf_of(3 / 1.09**0.5), rel=0.15)
    assert assess(plane(0.2, noise=1e-3)).with_noise is None
    assert assess(plane(0.2, noise=0.3, signs_only=True)).with_noise is None


def test_the_weights_of_a_mixture_integrate_the_normal_distribution():
    centres, along, across = np.array([[2.0, 0, 0], [0, 0, 0]]), [0.8, 1.5], [1.3, 1.5]
    mixture = Mixture(centres, np.array(along), np.array(across), np.array([0.7, 0.3]))
    u, weights = mixture.draw(100_000, np.random.default_rng(0))
    assert weights @ (u[:, 0] > 2) == pytest.approx(pf_of(2), rel=0.02)
    assert weights @ u**2 == pytest.approx([1, 1, 1], rel=0.03)


def test_a_fitted_mixture_reaches_regions_that_its_points_did_not():
    rng = np.random.default_rng(0)
    mixture = Mixture.fit(rng.standard_normal((500, 2)) / 3 + [3.3, 0], np.ones(500), 1e-3, rng)
    u, weights = mixture.draw(50_000, rng)
    assert weights @ (u[:, 0] < -3) == pytest.approx(pf_of(3), rel=0.15)


def test_without_a_mixture_subset_simulation_does_the_work():
    guide = Guide(assess(plane(0.01)).field, None)
    u, weights, cov = guide.draw(4000, np.random.default_rng(0))
    assert 0.05 < cov < 0.3
    assert weights @ (u[:, 0] >= 3) == pytest.approx(pf_of(3), rel=3 * cov)


def test_the_last_estimate_is_sampled_to_the_tolerance_if_it_has_converged():
    rough = assess(plane(0.01, noise=0.1))
    fine = refined(rough, 0.003)
    assert 1.96 * fine.cov / 3.283 < 0.18 * 0.003 * 3 < 2 * 1.96 * fine.cov / 3.283
    assert fine.pf / rough.pf * rough.samples.pf == pytest.approx(pf_of(3), rel=3 * fine.cov)
    scaled = np.array([*rough.interval, rough.with_noise]) * fine.pf / rough.pf
    assert [*fine.interval, fine.with_noise] == pytest.approx(scaled)
    assert refined(rough, 0.003, converged=False).cov > 3 * fine.cov


@pytest.mark.parametrize(
    "estimator",
    [alr.MonteCarlo(max_runs=100_000, batch=50_000), alr.LineSampling(lines=40)],
    ids=["in one pass", "once for each bound"],
)
def test_another_estimator_gives_bounds_on_the_same_samples_at_every_step(estimator):
    estimation = GivenEstimator(estimator, 1000, has_std=True)
    found = assess(plane(0.1, beta=2), estimation)
    assert beta_of([found.pf, *found.interval]) == pytest.approx([2, 2.196, 1.804], abs=0.03)
    later = assess(plane(0.1, beta=2), estimation, replace(STREAMS, told=11))
    assert np.array_equal(later.samples.u, found.samples.u)


def test_its_most_doubtful_samples_are_the_candidates():
    estimator = {"name": "monte_carlo", "max_runs": 20_000}
    method = alr.ActiveLearning(estimator=estimator, max_candidates=200)
    u = assess(plane(0.1, beta=2), blocks_of(method).estimation).samples.u
    assert len(u) == 200
    assert 0.15 < np.abs(u[:, 0] - 2).max() <= 0.2


def test_what_it_leaves_out_or_cannot_see_is_kept():
    lines = GivenEstimator(alr.LineSampling(lines=20), 100, has_std=False)
    assert assess(belief(lambda x, y: np.abs(x - 3) - 0.1), lines).omissions[0] in OMISSIONS
    blind = assess(
        plane(0, beta=6), GivenEstimator(alr.MonteCarlo(max_runs=900, batch=900), 100, False)
    )
    assert (blind.pf, blind.unseen) == (0, pytest.approx(3.7 / 900, rel=0.01))


def test_samples_go_where_the_mean_is_safe_but_might_not_be():
    found = assess(plane(2, beta=9))
    assert not found.out_of_reach and found.samples.pf < 1e-15
    assert beta_of(found.bounds[1]) == pytest.approx(9 - 1.96 * 2, abs=0.05)


def test_a_region_that_no_mixture_fits_is_left_to_subset_simulation():
    needle = belief(lambda *x: sum(each**2 for each in x) - 0.5, inputs=10)
    found = assess(needle)
    assert found.guide.mixture is None
    assert found.pf == pytest.approx(stats.chi2.cdf(0.5, 10), rel=0.5)


def test_points_far_beyond_where_pf_lies_are_no_candidates():
    rays = GivenEstimator(alr.DirectionalSampling(directions=200), 10_000, has_std=False)
    radii = np.linalg.norm(assess(plane(0, beta=2), rays).samples.u, axis=1)
    assert 4 < radii.max() < 4.8  # rays go out to 8
