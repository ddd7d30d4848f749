"""The method with no options. Its accuracy over many seeds is the benchmark's matter."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.helpers import FOUR_BRANCH, ROOT, covers, normals, r_minus_s, standard


def right(estimate, pf, rel=0.01):
    return estimate.status == "converged" and estimate.beta == pytest.approx(
        stats.norm.isf(pf), rel=rel
    )


@pytest.fixture(scope="module")
def four_branch():
    return alr.run(standard(FOUR_BRANCH), seed=1)


def test_all_four_regions_are_found(four_branch):
    assert right(four_branch, 4.457e-3)
    points = four_branch.details["design_points"]
    assert [point["beta"] for point in points] == pytest.approx([3] * 4, abs=0.1)
    assert sorted(point["share"] for point in points) == pytest.approx(
        [0.2, 0.2, 0.3, 0.3], abs=0.04
    )


def test_the_result_holds_what_was_learnt():
    result = alr.run(r_minus_s(c=1), seed=1)
    assert right(result, 1.35e-3)
    assert result.history[-1]["runs"] == result.runs == len(result.design)
    assert result.details["importance"] == pytest.approx({"R": 0.64, "S": 0.36}, abs=0.02)
    assert result.details["design_points"][0]["x"] == pytest.approx(
        {"R": 3.08, "S": 3.08, "c": 1}, abs=0.01
    )
    mean, std = result.surrogate.predict({"R": [4, 5], "S": 3}, return_std=True)
    assert mean == pytest.approx([1, 2], abs=1e-3)
    assert (std < 0.01).all()


@pytest.mark.slow
def test_a_very_rare_event_is_sampled_finely_enough():
    result = alr.run(standard("7.0345 - 0.6*x1 - 0.8*x2"), seed=1)
    assert right(result, 1e-12, 0.0025)
    assert np.ptp(result.beta_interval) / 2 < 0.0025 * 7.03


@pytest.mark.slow
def test_a_plateau():
    assert right(alr.run(standard("min(1, 3 - x1)"), seed=1), 1.350e-3)


@pytest.mark.parametrize(
    "formula", ["sign(2.5 - x1)", "max(0, 2.5 - x1)", "where(x1 < 2.5, 4 - x1, -1)"]
)
@pytest.mark.slow
def test_a_jump_is_right_or_not_converged(formula):
    result = alr.run(standard(formula), alr.ActiveLearning(max_runs=100), seed=1)
    assert result.runs <= 100
    assert result.status == "not_converged" or right(result, 6.210e-3, 0.02)


def test_a_spent_budget_says_so():
    result = alr.run(standard(FOUR_BRANCH), alr.ActiveLearning(max_runs=15), seed=1)
    assert (result.status, result.runs) == ("not_converged", 15)
    assert "do not rely" in result.warnings[0] and "max_runs" in result.warnings[1]


@pytest.mark.slow
def test_a_looser_tolerance_costs_fewer_runs(four_branch):
    loose = alr.run(standard(FOUR_BRANCH), alr.ActiveLearning(tolerance=0.05), seed=1)
    assert loose.runs < four_branch.runs
    assert right(loose, 4.457e-3, 0.05)


@pytest.mark.slow
def test_two_per_cent_of_noise():
    rng = np.random.default_rng(0)

    def model(x1, x2):
        return np.exp(0.2 * x1 + 0.15 * x2) * (1 + 0.02 * rng.standard_normal())

    result = alr.run(alr.Problem(normals(), alr.Function(model), f"g >= {np.exp(0.75)}"), seed=1)
    assert right(result, 1.35e-3, 0.015)
    assert covers(result, 1.35e-3)
    assert "noisy" in result.warnings[0]


@pytest.mark.parametrize(("on_error", "pf"), [("skip", 1.350e-3), ("failure", 2.407e-2)])
@pytest.mark.slow
def test_a_region_where_runs_fail(on_error, pf):
    result = alr.run(standard("3 - x1 + 0*sqrt(2 - x2)", on_error=on_error), seed=1)
    assert right(result, pf)
    assert f"{result.failed_runs} run" in result.warnings[0]
    assert result.details["failed_region"] == pytest.approx(
        0.023, rel=0.1 if on_error == "failure" else 3
    )
    assert on_error == "failure" or result.failed_runs <= 5


def test_failure_that_no_run_can_reach_is_not_converged():
    result = alr.run(standard("3 - x1 + 0*sqrt(2.5 - x1)"), seed=1)
    assert result.status == "not_converged"
    assert result.runs < 60


@pytest.mark.parametrize(
    ("system", "first", "second", "pf"),
    [("series", "3 - x1", "3.5 - x2", 1.582e-3), ("parallel", "2 - x1", "2.5 - x2", 1.413e-4)],
)
@pytest.mark.slow
def test_systems(system, first, second, pf):
    problem = standard(
        {"p": first, "q": second}, failure={"a": "p <= 0", "b": "q <= 0"}, system=system
    )
    result = alr.run(problem, seed=1)
    assert right(result["system"], pf, 0.003)
    assert set(result.surrogate) == {"a", "b"}


@pytest.mark.slow
def test_four_branches_as_a_system_take_fewer_runs(four_branch):
    result = alr.run(alr.load_study(ROOT / "examples/system/study.toml").problem, seed=1)
    assert right(result, 4.457e-3)
    assert result.runs < four_branch.runs


@pytest.mark.slow
def test_no_runs_go_to_a_limit_state_that_the_system_does_not_feel():
    outputs = {"p": "3 - x1", "q": "9 - x2 + sin(3*x1)*sin(3*x2)"}
    result = alr.run(
        standard(outputs, failure={"a": "p <= 0", "b": "q <= 0"}, system="a or b"), seed=1
    )
    assert right(result, 1.35e-3)
    assert result.runs < 25


@pytest.mark.slow
def test_several_limit_states_share_the_runs():
    problem = standard({"p": "x1", "q": "x1 + x2"}, failure={"a": "p > 3", "b": "q < -4"})
    result = alr.run(problem, alr.ActiveLearning(batch=4), seed=1)
    assert right(result["a"], 1.35e-3) and right(result["b"], stats.norm.sf(4 / 2**0.5))
    assert result.runs <= 24


@pytest.mark.slow
def test_failure_that_consists_of_failed_runs_alone():
    assert right(alr.run(standard("1 + 0*sqrt(2 - x1)", 1, on_error="failure"), seed=1), 0.02275)


@pytest.mark.slow
def test_a_plateau_that_hides_the_slope_in_ten_inputs():
    assert right(alr.run(standard("min(1, 4 - x1)", 10), seed=2), 3.167e-5)
