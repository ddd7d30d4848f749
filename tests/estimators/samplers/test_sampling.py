"""The samplers on whole problems, through `alr.run`."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.helpers import FOUR_BRANCH, r_minus_s, standard


def test_too_few_samples_give_a_bound():
    result = alr.run(standard("5 - x1"), alr.MonteCarlo(max_runs=10_000), seed=1)
    assert (result.status, result.pf) == ("no_failure_found", 0)
    assert result.pf_interval == pytest.approx((0, 1 - 0.025 ** (1 / 10_000)))


def test_subset_simulation_passes_a_plateau():
    result = alr.run(
        standard("min(1, 3 - x1)"), alr.SubsetSimulation(batch=5000, target_cov=0.03), seed=1
    )
    assert result.pf == pytest.approx(1.350e-3, rel=0.1)


@pytest.mark.parametrize(("on_error", "pf"), [("skip", 1.350e-3), ("failure", 2.407e-2)])
@pytest.mark.parametrize(
    "method",
    [alr.MonteCarlo(target_cov=0.015), alr.SubsetSimulation(batch=20_000, target_cov=0.015)],
    ids=repr,
)
@pytest.mark.slow
def test_a_region_where_the_model_gives_nan(method, on_error, pf):
    result = alr.run(standard("3 - x1 + 0 * sqrt(2 - x2)", on_error=on_error), method, seed=1)
    assert result.pf == pytest.approx(pf, rel=0.05)
    assert f"{result.failed_runs:,} runs" in result.warnings[0]


@pytest.mark.parametrize(
    "method", [alr.ImportanceSampling(target_cov=0.02), alr.DirectionalSampling()], ids=repr
)
def test_several_regions(method):
    assert alr.run(standard(FOUR_BRANCH), method, seed=1).pf == pytest.approx(4.457e-3, rel=0.06)


def test_directional_sampling_of_a_shell_is_exact():
    result = alr.run(
        standard("(hypot(x1, x2) - 2) * (hypot(x1, x2) - 3.5)"),
        alr.DirectionalSampling(directions=10),
        seed=1,
    )
    assert result.pf == pytest.approx(np.exp(-2) - np.exp(-(3.5**2) / 2), rel=1e-4)


@pytest.mark.parametrize("where", ["result", "point", "density"])
def test_where_importance_sampling_samples(where):
    options = {
        "result": {"around": alr.run(r_minus_s(), alr.FORM())},
        "point": {"around": {"R": 3.1, "S": 3.1}},
        "density": {
            "density": {"R": alr.Gumbel(mean=3.1, std=1), "S": alr.Normal(mean=3, std=0.7)}
        },
    }
    result = alr.run(r_minus_s(), alr.ImportanceSampling(max_runs=20_000, **options[where]), seed=1)
    assert result.runs == 20_000
    assert result.pf == pytest.approx(1.35e-3, rel=0.05)


def test_an_own_density_with_dependent_inputs():
    problem = standard("5 - x1 - x2", correlation={"pairs": [["x1", "x2", 0.5]]})
    method = alr.ImportanceSampling(
        max_runs=30_000, density=dict.fromkeys(["x1", "x2"], stats.norm(2.5, 1))
    )
    assert alr.run(problem, method, seed=1).beta == pytest.approx(5 / np.sqrt(3), rel=0.005)


def test_line_sampling_turns_to_the_design_point():
    method = alr.LineSampling(towards={"x1": 3, "x2": 2}, lines=300, batch=30)
    result = alr.run(standard("3 - x1"), method, seed=1)
    assert result.details["direction"] == pytest.approx([1, 0], abs=0.02)
    assert result.pf == pytest.approx(1.35e-3, rel=0.03)


@pytest.mark.parametrize(
    ("formula", "inputs", "method", "pf"),
    [
        ("3 - x1*x2", 2, alr.LineSampling(lines=200), 9.819e-3),
        ("3 - abs(x1 + 0.01)", 2, alr.LineSampling(max_runs=500), 2.701e-3),
        ("3 - abs(x1 + 0.01)", 1, alr.BayesianLineSampling(), 2.701e-3),
        (FOUR_BRANCH, 2, alr.BayesianLineSampling(), 4.457e-3),
        ("9 - x1**2", 2, alr.ActiveLearning(estimator="line_sampling"), 2.700e-3),
    ],
)
def test_lines_follow_each_region(formula, inputs, method, pf):
    result = alr.run(standard(formula, inputs), method, seed=1)
    assert (result.status, result.pf) == ("converged", pytest.approx(pf, rel=0.05))


@pytest.mark.parametrize(
    ("formula", "inputs", "method", "message"),
    [
        ("3 - abs(x1)", 2, alr.FORM(start={"x1": 1}), "opposite side"),
        ("2.5 - x2 + sin(4*x2 + 3)*(1.5 + 0.1*x1)", 2, alr.LineSampling(), "safe again"),
        ("abs(x1) - 1", 2, alr.LineSampling(), "opposite side"),
        ("abs(x1 - 3) - 0.1", 2, alr.LineSampling(), "safe again"),
        ("3 - x1 + 0*sqrt(3.1 - x1)", 2, alr.MonteCarlo(), "give no result where"),
        ("3 - x1 + 0*sqrt(3.1 - x1)", 2, alr.SubsetSimulation(), "give no result where"),
        ("max(x1 - 2, -1) + 0.001*x2", 2, alr.FORM(), "did not converge"),
        (
            "x1**2 - 1",
            2,
            alr.ActiveLearning(estimator=alr.LineSampling(lines=200, batch=200), max_runs=25),
            "opposite side",
        ),
        (
            "3.5 - x1",
            2,
            alr.ActiveLearning(estimator=alr.MonteCarlo(max_runs=20_000)),
            "more samples",
        ),
    ],
)
def test_an_answer_that_is_seen_to_be_incomplete_is_not_converged(formula, inputs, method, message):
    result = alr.run(standard(formula, inputs), method, seed=1)
    assert result.status == "not_converged"
    assert message in " ".join(result.warnings)


def test_scattered_failed_runs_do_not_bias_directional_sampling():
    problem = standard("3 - x1 + 0*sqrt(0.9 - sin(1e6*x2 + 1e5*x1))")
    assert alr.run(problem, alr.DirectionalSampling(directions=10_000), seed=1).pf == pytest.approx(
        1.35e-3, rel=0.07
    )
