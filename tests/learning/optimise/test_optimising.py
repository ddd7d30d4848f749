"""Whole optimisations, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.optimise import step
from alrflow.learning.optimise.rivals import Rival
from tests.helpers import sizing

QUICK = alr.ActiveLearning(batch=4)


@pytest.fixture(scope="module")
def sized():
    return alr.run(sizing("z - 0.6 * x1 - 0.8 * x2"), QUICK, seed=1)


def test_one_constant_is_sized_so_that_the_whole_interval_just_meets_the_target(sized):
    z = sized.optimum.values["z"]
    assert 3 <= z < 3.02 and sized.optimum == alr.Optimum(
        cost=z, values={"z": z}, feasible=True, held_by=("g",)
    )
    assert (
        3 <= sized.beta_interval[0] < 3.01 and sized.beta_interval[0] < z < sized.beta_interval[1]
    )
    assert sized.inputs["z"]["value"] == sized.history[-1]["design"]["z"] == z


def test_the_last_design_has_had_the_guards(sized):
    there = [run for run in sized.design if abs(run.inputs["z"] / 3 - 1) < 0.025]
    angles = sorted(math.atan2(run.inputs["x2"], run.inputs["x1"]) for run in there)
    assert len(there) > 5 and np.diff(angles).max() < 1.7
    assert sized.details["ruled_out"]["chance"] > 0.95


def test_what_if_is_of_that_design(sized):
    assert sized.what_if().design_values["x2"]["value"] == pytest.approx(0.8 * 3.01, abs=0.02)


@pytest.mark.slow
def test_where_no_design_will_do_it_gives_the_nearest():
    result = alr.run(sizing("2.5 - 0.1 * (z - 4)**2 - x1"), QUICK, seed=1)
    assert (result.status, result.verdict, result.optimum.feasible) == (
        "converged",
        "missed",
        False,
    )
    assert result.optimum.values["z"] == pytest.approx(4, abs=0.6)
    assert result.beta == pytest.approx(2.5, abs=0.04)


@pytest.mark.slow
def test_a_rival_gets_runs_and_is_named_if_they_do_not_settle_it(monkeypatch):
    points = iter(np.linspace(3, 4, 99))
    monkeypatch.setattr(step.rivals, "RIVALLING", replace(step.rivals.RIVALLING, most=-4))
    monkeypatch.setattr(
        step, "rival_of", lambda **_: Rival(np.array([1.5]), np.array([[next(points), 0]]))
    )
    result = alr.run(sizing("z - x1"), QUICK, seed=1)
    assert sum(run.inputs["z"] == 1.5 for run in result.design) == 6 and result.optimum.feasible
    assert "could not be ruled out in 6 runs: z = 1.5" in result.warnings[0]


def test_earlier_runs_are_used_and_others_spread_over_the_designs():
    learner = alr.Learner(sizing("z - x1"), seed=1)
    for x1, x2 in np.random.default_rng(0).normal(0, 2, (20, 2)):
        learner.add({"x1": x1, "x2": x2, "z": 5}, 5 - x1)
    assert len({run.inputs["z"] for run in learner.ask()} - {5}) == 4
    with pytest.raises(alr.InputError, match="no value of 'z', which varies"):
        learner.add({"x1": 0, "x2": 0}, 5)


@pytest.mark.slow
def test_members_that_all_govern_at_once():
    forces, areas = np.arange(1.0, 5), [f"a{i}" for i in range(4)]
    inputs = {"P": alr.Lognormal(median=1, log_std=0.2), "fy": alr.Lognormal(median=1, log_std=0.1)}
    problem = alr.Problem(
        inputs | dict.fromkeys(areas, 10),
        alr.Function(lambda P, a0, a1, a2, a3: {"stress": P * forces / [a0, a1, a2, a3]}),
        "max(stress) >= fy",
        target={"beta": 3},
        optimise={"vary": dict.fromkeys(areas, (1, 30)), "minimise": " + ".join(areas)},
    )
    found = alr.run(problem, QUICK, seed=1).optimum
    least = forces * math.exp(3 * math.hypot(0.2, 0.1))
    assert found.feasible and (list(found.values.values()) >= 0.999 * least).all()
    assert found.cost < 1.01 * least.sum()


@pytest.mark.slow
def test_limit_states_that_hold_the_design_and_one_that_does_not():
    inputs = {"a": 5, "b": 5, "A": alr.Normal(mean="a", std=0.5), "B": alr.Normal(mean="b", std=1)}
    problem = alr.Problem(
        inputs,
        alr.Formula({"p": "A", "q": "B", "r": "A + B"}),
        {"first": "p <= 1", "second": "q <= 1", "far": "r >= 30"},
        target={"beta": {"first": 3, "far": 3}, "pf": {"second": 0.05}},
        optimise={"vary": {"a": [0, 9], "b": [0, 9]}, "minimise": "a + b", "constraints": "b <= a"},
    )
    result = alr.run(problem, QUICK, seed=1)
    assert result.optimum.values == pytest.approx({"a": 2.65, "b": 2.65}, abs=0.02)
    assert result.optimum.held_by == ("second", "b <= a") and result.status == "converged"
    assert all(run.inputs["b"] <= run.inputs["a"] for run in result.design)


@pytest.mark.slow
def test_a_collapse_that_shows_only_near_the_optimum_holds_the_design():
    problem = sizing("z - x1 + 0 * sqrt(z - 0.5 + x2)", on_error="failure")
    result = alr.run(problem, QUICK, seed=1)
    # Φ(-z) + Φ(0.5 - z) = Φ(-3)
    assert result.optimum.feasible and 3.53 < result.optimum.values["z"] < 3.65


def test_points_that_narrower_bounds_rule_out_are_not_asked_for_again(tmp_path):
    asked = alr.Campaign(sizing("z - x1"), directory=tmp_path, seed=1).ask()
    pending = alr.Campaign(sizing("z - x1", (3, 8)), directory=tmp_path).pending
    assert list(pending) == [run for run in asked if run.inputs["z"] >= 3] != asked


@pytest.mark.slow
def test_runs_within_two_percent_are_no_checks_where_that_is_far_in_beta():
    learner = alr.Learner(sizing("z - 500 - x1", (501, 600)), QUICK, seed=1)
    for angle in np.linspace(0, 2 * math.pi, 24, endpoint=False):
        x1, x2 = 5 * math.cos(angle), 5 * math.sin(angle)
        learner.add({"x1": x1, "x2": x2, "z": 504.5}, 4.5 - x1)
    while runs := learner.ask():
        for run in runs:
            learner.tell(run.id, run.inputs["z"] - 500 - run.inputs["x1"])
    there = [run.inputs for run in learner.result().design if abs(run.inputs["z"] - 503) < 0.2]
    assert min(each["x1"] for each in there) < -3  # where only a probe goes
