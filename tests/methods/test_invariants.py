"""What holds for every method."""

import json

import numpy as np
import pytest

import alrflow as alr
from alrflow.methods.registry import METHODS
from alrflow.result import beta_of
from tests.helpers import LEDGER_PF, normals, r_minus_s, standard

pytestmark = pytest.mark.slow

SMALL = {
    "monte_carlo": {"max_runs": 4000, "batch": 2000},
    "subset_simulation": {"batch": 500},
    "importance_sampling": {"max_runs": 500},
    "line_sampling": {"lines": 60, "batch": 30},
    "directional_sampling": {"directions": 100},
    "sser": {"samples": 500, "bootstrap": 30},
}
every_method = pytest.mark.parametrize(
    "method", [{"name": name, **SMALL.get(name, {})} for name in METHODS], ids=lambda m: m["name"]
)


@every_method
def test_right_resumable_and_blind_to_constants(method, tmp_path):
    calls = []

    def model(x1, x2, limit):
        calls.append((x1, x2))
        return limit - x1 - 0.02 * x2**2

    problem = alr.Problem(normals() | {"limit": 2}, alr.Function(model))
    first = alr.run(problem, method, seed=1, directory=tmp_path)
    assert first.status == "converged"
    assert first.beta == pytest.approx(1.979, rel=0.05)
    assert first.runs == len(calls) == len(set(calls)) == len(first.design)
    again = alr.run(problem, method, directory=tmp_path)
    assert len(calls) == first.runs
    assert again.to_dict() == first.to_dict()
    json.dumps(first.to_dict(), allow_nan=False)


@every_method
def test_failed_runs_are_told_of(method):
    calls = []

    def model(x1, x2):
        calls.append((x1, x2))
        return np.nan if calls[2:3] == [(x1, x2)] else 2 - x1

    result = alr.run(alr.Problem(normals(), alr.Function(model)), method, seed=1)
    assert result.failed_runs == 1
    assert any("1 run" in warning and "skipped" in warning for warning in result.warnings)
    assert result.beta == pytest.approx(2, rel=0.06)


@every_method
def test_units_do_not_matter(method):
    inputs = {"x1": alr.Normal(mean=1e11, std=1e10), "x2": alr.Normal(mean=1e-7, std=1e-8)}
    expected = alr.run(standard("2 - 0.8*x1 - 0.6*x2"), method, seed=1).beta
    for factor in ("1e-9", "1e9"):
        model = alr.Formula(f"{factor} * (2 - 0.8*(x1/1e10 - 10) - 0.6*(x2/1e-8 - 10))")
        assert alr.run(alr.Problem(inputs, model), method, seed=1).beta == pytest.approx(
            expected, rel=0.01
        )


@every_method
def test_certain_failure(method):
    result = alr.run(standard("x1 - 5000"), method, seed=1)
    assert result.pf == pytest.approx(1, abs=1e-9)
    assert result.status == "converged"


@every_method
def test_no_failure_is_never_a_converged_number(method):
    result = alr.run(standard("1 + x1**2"), method, seed=1)
    assert result.status != "converged"
    assert result.warnings
    if method["name"] in ("active_learning", "monte_carlo", "subset_simulation"):
        assert result.status == "no_failure_found"
        assert result.pf_interval[0] == 0 < result.pf_interval[1] < 1e-3
        assert result.runs < (30 if method["name"] == "active_learning" else 20_000)


@every_method
def test_one_input_and_a_failing_origin(method):
    assert alr.run(standard("x1 - 1", 1), method, seed=1).pf == pytest.approx(0.8413, rel=0.06)


@every_method
def test_the_budget_holds(method):
    budget = {"subset_simulation": 1000, "sser": 45, "active_learning": 9}.get(method["name"], 12)
    result = alr.run(
        standard("4.5 - x1 - 0.3*sin(2*x2 + 1)"), method | {"max_runs": budget}, seed=1
    )
    assert result.runs <= budget
    assert result.status != "converged"


@pytest.mark.parametrize(
    "method",
    [
        alr.MonteCarlo(max_runs=30_000),
        alr.SubsetSimulation(),
        alr.SubsetSimulation(proposal="uniform"),
        alr.SubsetSimulation(proposal="gaussian"),
        alr.ImportanceSampling(form={"search": 0}),
        alr.LineSampling(lines=200),
        alr.LineSampling(lines=200, adaptive=False, root_finder="spline"),
        alr.LineSampling(lines=200, direction="form", root_finder="polynomial"),
        alr.DirectionalSampling(directions=300),
    ],
    ids=repr,
)
def test_the_reported_cov_matches_the_scatter(method):
    problem = standard("3 - x1 - 0.1*x2**2")
    results = [alr.run(problem, method, seed=seed) for seed in range(50)]
    pfs, reported = np.array([each.pf for each in results]), np.mean([each.cov for each in results])
    assert 1 / 1.5 < pfs.std(ddof=1) / pfs.mean() / reported < 1.5
    assert pfs.mean() == pytest.approx(LEDGER_PF, rel=3.5 * reported / np.sqrt(50) + 0.005)


@pytest.mark.parametrize(
    "name",
    [
        "monte_carlo",
        "subset_simulation",
        "importance_sampling",
        "line_sampling",
        "directional_sampling",
    ],
)
def test_a_target_cov(name):
    result = alr.run(standard("3 - x1 - 0.1*x2**2"), {"name": name, "target_cov": 0.04}, seed=1)
    assert result.status == "converged"
    assert 0.02 < result.cov <= 0.04
    assert result.pf == pytest.approx(LEDGER_PF, rel=0.15)


def test_limit_states_share_every_sample():
    problem = standard("x1", failure={"high": "g >= 2", "low": "g < -1"})
    result = alr.run(problem, alr.MonteCarlo(), seed=1)
    assert result.runs == 100_000
    assert [result["high"].beta, result["low"].beta] == pytest.approx([2, 1], abs=0.03)
    with pytest.raises(alr.AlrflowError, match=r"result\['high'\]\.pf"):
        _ = result.pf


def test_the_manuals_values_for_r_minus_s():
    form, sorm, lines, bayesian, sser = (
        alr.run(r_minus_s(), name, seed=1)
        for name in ("form", "sorm", "line_sampling", "bls", "sser")
    )
    assert form.beta == pytest.approx(3)
    assert form.details["design_point_u"] == pytest.approx([-2.4, 1.8])
    assert form.details["importance"] == pytest.approx({"R": 0.64, "S": 0.36})
    assert [sorm.pf, lines.pf, bayesian.pf] == pytest.approx([1.3499e-3] * 3, rel=1e-4)
    assert sser.beta == pytest.approx(beta_of(1.3499e-3), rel=0.01)
    assert (form.runs <= 8, sorm.runs <= 20, bayesian.runs <= 30, sser.runs <= 80) == (True,) * 4
    assert sser.surrogate.predict({"R": 4, "S": 3}) == pytest.approx([1])
