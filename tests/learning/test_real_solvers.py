"""The default on what real solvers return: several modes, collapse, and rough responses."""

import numpy as np
import pytest

import alrflow as alr
from tests.helpers import covers, normals, standard
from tests.learning.kit import beta_of

TWO_MODES = "min(3.2 - (x1+x2+x3+x4)/2, 4*(3.2 - (x5-x6+x7-x8)/2))"
THREE_MODES = (
    "min(3.5 - (x1+x2+x3)/sqrt(3), 2*(3.5 + (x4+x5+x6)/sqrt(3)), 3*(3.6 - (x7+x8+x9)/sqrt(3)))"
)
RIPPLED = "3 - (x1+x2+x3+x4)/2 + 0.6*sin(40*(x1-x2))*cos(31*(x3-x4))"
COLLAPSE = 9.676e-4


def assert_right(result, pf, tolerance=0.01):
    assert result.status == "converged" and covers(result, pf)
    assert result.beta == pytest.approx(beta_of(pf), rel=tolerance)


def column(on_error):
    def drift(x1, x2, x3, x4, x5, x6):
        load = np.exp(0.3 * ((3 * x1 - x2 - x3 + x4) / 12**0.5 - 3.1))
        if load >= 1:
            raise RuntimeError("no equilibrium")
        return {"drift": 0.008 * np.exp(0.1 * x5) * (1 - np.sqrt(1 - load))}

    return alr.Problem(normals(6), alr.Function(drift, on_error=on_error), "drift >= 0.02")


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.slow
def test_a_steep_second_mode(seed):
    result = alr.run(standard(TWO_MODES, 8), seed=seed)
    assert_right(result, 1.374e-3)
    assert result.runs < 60
    shares = [point["share"] for point in result.details["design_points"]]
    assert shares == pytest.approx([0.5, 0.5], abs=0.05)
    said = result.details["ruled_out"]
    assert 0.3 < said["chance"] < said["chance_if_gentle"] and "further failure mode" in str(result)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 16])
def test_three_modes(batch):
    result = alr.run(standard(THREE_MODES, 9), alr.ActiveLearning(batch=batch), seed=1)
    assert_right(result, 6.242e-4)
    assert result.runs < (80 if batch == 1 else 130)


@pytest.mark.slow
def test_a_campaign_among_modes_resumes_as_if_uninterrupted(tmp_path):
    problem = standard(TWO_MODES, 8)
    whole = alr.run(problem, alr.ActiveLearning(batch=4), seed=1)
    for budget in (36, 1000):
        method = alr.ActiveLearning(batch=4, max_runs=budget)
        resumed = alr.run(problem, method, seed=1, directory=tmp_path / "campaign")
        assert "modes" in resumed.history[-1]["surrogate"]
    assert (resumed.runs, resumed.pf) == (whole.runs, whole.pf)


@pytest.mark.slow
def test_a_collapse_before_the_drift_limit():
    result = alr.run(column("failure"), seed=1)
    assert_right(result, COLLAPSE)
    assert result.runs <= 30 + 9 * 6 and result.failed_runs > result.runs / 5
    low, high = result.details["failed_region_interval"]
    assert low < COLLAPSE < high < 1.5 * low
    assert not any("nois" in text for text in result.warnings)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
@pytest.mark.slow
def test_the_range_of_a_region_of_skipped_runs_holds_the_truth_and_its_own_estimate(seed):
    result = alr.run(column("skip"), seed=seed)
    low, high = result.details["failed_region_interval"]
    assert result.status != "converged"
    assert low < COLLAPSE < high and low < result.details["failed_region"] < high


@pytest.mark.slow
def test_a_rough_response_is_averaged_and_not_called_noisy():
    method = alr.ActiveLearning(tolerance=0.02, max_runs=400, batch=8)
    result = alr.run(standard(RIPPLED, 4), method, seed=1)
    assert_right(result, 2.009e-3, 0.02)
    [warning] = result.warnings
    assert "rough" in warning and "nois" not in warning


@pytest.mark.slow
def test_the_curve_passes_through_the_estimate_and_holds_the_truth():
    result = alr.run(standard("(x1 + x2)/sqrt(2)", failure="g >= 3"), seed=1)
    curve = {key: np.array(value) for key, value in result.details["curve"].items()}
    given = curve["threshold"] == 3
    assert [curve[key][given].item() for key in ("low", "pf", "high")] == pytest.approx(
        [result.pf_interval[0], result.pf, result.pf_interval[1]]
    )
    exact = alr.Normal(mean=0, std=1).cdf(-curve["threshold"])
    assert np.mean((curve["low"] <= exact) & (exact <= curve["high"])) >= 0.95


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_no_overflow_reaches_the_terminal():
    inputs = {name: alr.Lognormal(mean=1, cov=5) for name in "ab"}
    problem = alr.Problem(inputs, alr.Formula("1e30 - exp(a)*b"))
    result = alr.run(problem, alr.ActiveLearning(max_runs=30), seed=1)
    assert result.status == "not_converged" or covers(result, 5.4e-4)
