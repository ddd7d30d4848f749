"""One level of confidence, from the option to every interval and every word about it."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import alrflow as alr
from alrflow.campaign.state import read
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.options import as_stored, blocks_of
from alrflow.learning.tasks import compute_here, task
from alrflow.report.page import report
from tests.learning.kit import STREAMS, TARGET, belief

PROBLEM = alr.Problem({"x": alr.Normal(mean=0, std=1)}, alr.Formula("2 - x - 0.1 * sin(3 * x)"))
SAMPLER = {"name": "monte_carlo", "max_runs": 200_000, "target_cov": 0.001}


def assessed(**options):
    blocks = blocks_of(alr.ActiveLearning(**options))
    beliefs = task("beliefs", Beliefs, by_column={0: belief(lambda x, y: 2 - x, 0.1)}, memory={})
    target = Target(0, "g", TARGET.event, blocks.confidence)
    return compute_here([blocks.estimation.assess(beliefs, target, STREAMS)])[0]


def width(ends):
    return math.log(ends[1] / ends[0])


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_the_level_sets_the_bounds(level):
    expected = norm.sf(2 - 0.1 * np.array(norm.interval(level)))
    for options in (
        {"confidence": level},
        {"confidence": level, "estimator": SAMPLER},
        {"estimator": SAMPLER | {"confidence": level}},
    ):
        assert assessed(**options).bounds == pytest.approx(expected, rel=0.06)


def test_the_interval_of_joint_draws_widens_beyond_what_the_draws_show():
    widths = [width(assessed(confidence=c).interval) for c in (0.5, 0.95, 0.999, 0.99999)]
    assert all(np.diff(np.log(widths)) > 0.1)


def test_two_levels_are_refused_unless_they_agree():
    alr.ActiveLearning(confidence=0.9, estimator=alr.MonteCarlo(confidence=0.9))
    with pytest.raises(alr.InputError, match=r"estimator.confidence.*leave one of them out"):
        alr.ActiveLearning(confidence=0.95, estimator=alr.MonteCarlo(confidence=0.9))
    with pytest.raises(alr.InputError, match="confidence"):
        alr.ActiveLearning(confidence=95)


def test_the_usual_level_is_not_stored():
    assert "confidence" not in as_stored(alr.ActiveLearning(confidence=0.95))
    assert (
        as_stored(alr.ActiveLearning(estimator=SAMPLER | {"confidence": 0.5}))["confidence"] == 0.5
    )


@pytest.mark.slow
def test_every_interval_of_an_analysis_follows_the_level():
    def widths(level):
        method = alr.ActiveLearning(confidence=level, probes=False, verify=20)
        found = alr.run(PROBLEM, method, seed=1)
        assert (found.status, found.confidence) == ("converged", level)
        curve, second = found.details["curve"], found.details["verification"]
        band = np.median(np.log(curve["high"] / curve["low"]))
        return np.array(
            [width(found.history[-2]["pf_interval"]), band, width(second["pf_interval"])]
        )

    assert all(widths(0.99) > 2.5 * widths(0.5))


@pytest.mark.parametrize(
    "method",
    [
        alr.MonteCarlo(max_runs=2000, confidence=0.999),
        alr.ActiveLearning(max_runs=10, estimator=SAMPLER | {"confidence": 0.999}),
    ],
)
def test_the_words_say_the_level_also_from_a_campaign(method, tmp_path):
    found = alr.run(PROBLEM, method, seed=1, directory=tmp_path)
    state = read(tmp_path)
    for result in (found, state.latest()):
        assert "99.9% interval" in repr(result)
        assert "99.9% interval" in result._repr_html_()
        assert result.to_dict()["confidence"] == 0.999
    assert "99.9% interval" in found.plot("convergence").axes[0].get_legend_handles_labels()[1]
    if "curve" in found.details:
        assert "99.9% band" in found.plot("threshold").axes[0].get_legend_handles_labels()[1]
    else:
        assert "Its 99.9% interval" in report(state, "", "")
