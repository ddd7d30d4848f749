from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import alrflow as alr
from alrflow.learning.blocks import Setup
from alrflow.learning.findings.conclusion import conclude
from alrflow.learning.findings.failed_regions import failed_regions
from alrflow.learning.fit.beliefs import COLLAPSES, SKIPS, Beliefs
from alrflow.learning.fit.features import Inputs
from alrflow.learning.options import blocks_of
from alrflow.learning.stop.stopping import Standing
from alrflow.learning.tasks import compute_here
from alrflow.problem.remarks import Advice
from tests.helpers import covers, normals
from tests.learning.kit import (
    TARGET,
    assess,
    belief,
    normal_residuals,
    pf_of,
    points,
    snapshot,
    step,
    with_modes,
)

PROBLEM = alr.Problem(normals())
LIMIT_STATES = PROBLEM.limit_states


@pytest.fixture(scope="module")
def plane():
    return assess(belief(lambda x, y: 3 - x, 0.001))


def estimate(assessment, ending="converged", regions=None, runs=None, known_noise=False, **options):
    """By default with an estimator of the user's, which leaves the assessment as it is."""
    method = alr.ActiveLearning(**{"estimator": "monte_carlo"} | options)
    blocks = blocks_of(method)
    advice = Advice("They gather.", "They scatter.")
    setup = Setup(
        Inputs(PROBLEM.space), LIMIT_STATES, blocks, method.tolerance, known_noise, False, advice
    )
    runs = runs or snapshot(skipped=points(0, 3), collapsed=points(0, 3))
    found = failed_regions(Beliefs(regions or {}, {}), setup, runs, compute_here)
    standing = Standing(step(), [], ending)
    return conclude(TARGET, assessment, standing, found, setup, runs, compute_here)


def verdict(found):
    return found.status, " ".join(found.warnings)


def test_the_interval_adds_the_sampling_error_with_caution(plane):
    exact = replace(plane, interval=(plane.pf, plane.pf), cov=0.01)
    found = estimate(exact)
    assert verdict(found) == ("converged", "")
    assert np.log(found.pf_interval[1] / found.pf) == pytest.approx(1.96 * 1.3 * 0.01, rel=0.01)
    assert found.history[-1]["pf_interval"] == list(found.pf_interval)


@pytest.mark.parametrize(
    ("changes", "ending", "words"),
    [
        ({}, "unfinished", "Not converged after 1 run"),
        ({}, "blocked", "where no run can be made"),
        ({"cov": 0.2}, "converged", "CoV of 0.2"),
        ({"omissions": ("A side is left out.",)}, "converged", "A side is left out."),
    ],
)
def test_what_rules_out_convergence(plane, changes, ending, words):
    status, text = verdict(estimate(replace(plane, **changes), ending))
    assert status == "not_converged" and words in text


@pytest.mark.parametrize(
    ("noise", "known", "status"),
    [(0.2, False, "converged"), (0.45, False, "not_converged"), (0.45, True, "converged")],
)
def test_noise_that_is_left_out_and_moves_pf_far_must_be_vouched_for(noise, known, status):
    found = estimate(assess(belief(lambda x, y: 3 - x, 0.001, noise=noise)), known_noise=known)
    assert found.status == status and f"about {noise}" in found.warnings[0]
    assert covers(found, pf_of(3)) and covers(found, pf_of(3 / np.hypot(1, noise)))


@pytest.mark.parametrize(("difference", "noisy"), [(None, False), (1e-4, False), (0.1, True)])
def test_scatter_is_called_noise_only_if_twin_runs_differ(difference, noisy):
    rough = assess(belief(lambda x, y: 3 - x, 0.001, noise=0.3, residuals=normal_residuals(2000)))
    runs = difference and snapshot([[3, 0], [3 + 2e-6, 0]], g=np.array([[0, difference]]))
    found = estimate(rough, runs=runs, estimator="auto")
    [warning] = found.warnings
    assert found.status == "converged" and "about 0.3" in warning
    assert ("nois" in warning) == noisy and ("rough" in warning) != noisy
    assert covers(found, pf_of(3 / 1.09**0.5)) and covers(found, pf_of(3)) == noisy


def test_the_interval_of_a_likely_failure_covers_the_smooth_surface_of_noisy_outputs():
    rough = assess(belief(lambda x, y: x - 3, 0.001, noise=0.3, residuals=normal_residuals(2000)))
    twins = snapshot([[3, 0], [3 + 2e-6, 0]], g=np.array([[0, 0.1]]))
    found = estimate(rough, runs=twins, estimator="auto")
    assert covers(found, 1 - pf_of(3 / 1.09**0.5)) and covers(found, 1 - pf_of(3))
    assert found.pf_interval[1] < 1 - pf_of(3.1)


def test_the_cov_of_a_likely_failure_is_small():
    safe_side = assess(belief(lambda x, y: x - 2, 0.001))
    found = estimate(safe_side)
    assert found.cov * found.pf == pytest.approx(safe_side.cov * safe_side.pf)


def test_no_failure_has_a_bound_that_covers_where_runs_were_skipped():
    nothing = assess(belief(lambda x, y: 30 - x, 0.001))
    found = estimate(nothing, "one_sided")
    assert (found.status, found.pf_interval) == ("no_failure_found", (0, 1e-13))
    assert "below 1.0e-13" in found.warnings[0]
    hidden = estimate(nothing, "one_sided", {SKIPS: belief(lambda x, y: 2 - y)})
    assert hidden.pf_interval[1] == pytest.approx(pf_of(2), rel=0.1)


@pytest.mark.parametrize(
    ("column", "region", "status", "words"),
    [
        (SKIPS, belief(lambda x, y: 2 - y, 0.3), "converged", "). They were"),
        (SKIPS, belief(lambda x, y: 2 - x), "not_converged", "They gather. Most of Pf lies"),
        (
            SKIPS,
            belief(lambda x, y: 2, 0.2, noise=1, signs_only=True),
            "converged",
            "They scatter.",
        ),
        (COLLAPSES, belief(lambda x, y: 2 - y), "converged", "). That region counts"),
        (
            COLLAPSES,
            belief(lambda x, y: 2, 0.2, noise=1, signs_only=True),
            "converged",
            "seem to come at random",
        ),
    ],
)
def test_regions_where_runs_give_no_result(plane, column, region, status, words):
    found = estimate(plane, regions={column: region})
    assert found.status == status and words in found.warnings[0]
    assert found.details["failed_region"] == pytest.approx(pf_of(2), rel=0.25)
    low, high = found.details["failed_region_interval"]
    assert low <= found.details["failed_region"] <= high and low < pf_of(2) < high
    assert region.noise or f"({low:.2g} to {high:.2g})" in found.warnings[0]


@pytest.mark.parametrize(
    ("signs_only", "runs", "warned"), [(True, 1, True), (True, 2, False), (False, 1, False)]
)
def test_a_mechanism_that_too_few_runs_have_met_is_warned_of(signs_only, runs, warned):
    near = belief(lambda x, y: 3 - x, 0.001, signs_only=signs_only)
    both = with_modes(near, belief(lambda x, y: 6 - y, 0.001))
    known, other = both.modes.modes
    modes = replace(known, runs=np.ones((9, 2))), replace(other, runs=np.ones((runs, 2)))
    found = estimate(assess(replace(both, modes=replace(both.modes, modes=modes))))
    assert found.status == "converged" and len(found.warnings) == warned
    assert not warned or "only 1 run met one of them" in found.warnings[0]


def test_a_surrogate_without_a_standard_deviation_says_what_its_interval_holds(plane):
    assert "latest forecasts" in estimate(plane, surrogate=LinearRegression()).warnings[0]
    assert "default surrogate" in estimate(plane, surrogate="svr", preset="uqlab").warnings[0]


def test_only_a_converged_estimate_is_worth_fine_sampling(plane):
    options = {"estimator": "auto", "tolerance": 0.003}
    assert estimate(plane, **options).cov < estimate(plane, "unfinished", **options).cov / 3
