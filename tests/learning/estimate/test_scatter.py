"""Pf of a response that scatters about its surrogate, and of one with several modes."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.findings.curve import curve
from alrflow.learning.findings.ruled_out import ruled_out
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.options import blocks_of
from alrflow.learning.tasks import compute_here, task
from alrflow.problem.conditions import Event
from tests.helpers import standard
from tests.learning.kit import STREAMS, assess, belief, normal_residuals, pf_of, points, with_modes

CONDITION = standard("x1").limit_states.conditions["g"]


def rough(residuals):
    return belief(lambda x, y: 3 - x, 0.001, noise=0.3, residuals=residuals)


def width(assessment):
    return np.log(assessment.interval[1] / assessment.interval[0])


def test_pf_is_that_of_the_real_response():
    found = assess(rough(normal_residuals(5000)))
    assert found.pf == pytest.approx(pf_of(3 / 1.09**0.5), rel=0.08)
    assert found.smoothed == pytest.approx(pf_of(3), rel=0.1) and found.with_noise is None


def test_the_interval_closes_by_averaging():
    few, many = (width(assess(rough(normal_residuals(count)))) for count in (200, 3200))
    assert few / many == pytest.approx(4, rel=0.35)


def test_a_scatter_with_a_heavy_unsafe_tail_is_not_taken_for_a_normal_one():
    residuals = 1 - stats.expon.ppf((np.arange(5000) + 0.5) / 5000)
    exact = pf_of(3 + 0.3 * residuals).mean()
    assert exact > 1.25 * pf_of(3 / 1.09**0.5)
    assert assess(rough(residuals)).pf == pytest.approx(exact, rel=0.1)


def test_errors_that_are_unrelated_from_point_to_point_average_out():
    unrelated, shared = (assess(belief(lambda x, y: 3 - x, 0.2, length=n)) for n in (1e-3, 1e3))
    assert np.log(unrelated.interval[1] / unrelated.pf) < 0.1 < 1 < width(shared)


def test_the_curve_is_that_of_the_real_response():
    found = curve(rough(normal_residuals(300)), CONDITION, 2e-3, np.random.default_rng(0))
    exact = pf_of((3 - found["threshold"]) / 1.09**0.5)
    assert ((found["low"] <= exact) & (exact <= found["high"])).all()
    assert (found["high"] < 2 * found["low"]).all()


def test_a_steep_mode_is_sampled_beside_a_flat_one():
    flat, steep = (
        belief(f, 1e-4, inputs=15) for f in (lambda x, *_: 4 - x, lambda x, y, *_: 500 * (4 - y))
    )
    found = assess(with_modes(flat, steep))
    assert found.pf == pytest.approx(2 * pf_of(4), rel=0.12) and found.cov < 0.06


def test_the_chance_of_meeting_a_further_mode_is_the_share_of_directions_that_runs_cover():
    plane = assess(belief(lambda x, y: 3 - x, 0.001))
    found = ruled_out(plane, points(-6, 0), np.random.default_rng(0))
    assert found["beta"] == pytest.approx(stats.norm.isf(0.1 * plane.pf))
    safe = np.pi - np.arccos(3 / found["beta"])
    # A mode four times as steep sinks to g = 9 a quarter of the way to its plane.
    assert [found["chance"], found["chance_if_gentle"]] == pytest.approx(
        np.arccos(found["beta"] / np.array([6, 24])) / safe, abs=0.02
    )


@pytest.mark.parametrize("needed", [1, 2], ids=["series", "parallel"])
def test_the_interval_of_a_rough_system_covers_scatters_that_are_alike_or_unrelated(needed):
    both = dict.fromkeys((0, 1), rough(normal_residuals(5000)))
    beliefs, target = task("both", Beliefs, by_column=both, memory={}), Event(needed, (0, 1))
    [found] = compute_here([MixtureSampling().assess(beliefs, Target(0, "g", target), STREAMS)])
    alike = pf_of(3 / 1.09**0.5)
    jointly = stats.multivariate_normal(cov=[[1.09, 1], [1, 1.09]]).cdf([-3, -3])
    unrelated = jointly if needed == 2 else 2 * alike - jointly
    assert found.interval[0] / 1.08 < min(alike, unrelated) < 1.2 * found.interval[0]
    assert found.interval[1] / 1.2 < max(alike, unrelated) < 1.08 * found.interval[1]


def test_another_estimator_is_given_the_smooth_surface():
    estimation = blocks_of(alr.ActiveLearning(estimator="subset_simulation")).estimation
    found = assess(rough(normal_residuals(100)), estimation)
    assert width(found) < 0.1 and found.pf == pytest.approx(pf_of(3), rel=0.15)
