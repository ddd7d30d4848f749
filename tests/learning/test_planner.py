"""What the planner tells a step, and what it makes of the plan."""

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning import step
from alrflow.learning.planner import Planner
from alrflow.learning.records import Batch, Forecast, Plan
from alrflow.result import Run
from tests.helpers import normals
from tests.learning import kit

PROBLEM = alr.Problem(normals() | {"c": 1})


@pytest.fixture
def planner(monkeypatch):
    """One that is past its initial design, and whose steps give their snapshot."""
    monkeypatch.setattr(step, "plan", lambda setup, snapshot, compute: snapshot)
    planner = Planner(PROBLEM, alr.ActiveLearning(max_runs=16), seed=1)
    for run in planner.commit(planner.prepare(None)(None))[1]:
        planner.tell(run.id, 3 - run.inputs["x1"])
    return planner


def ask(planner, count, beta=3):
    u = np.random.default_rng(len(planner.runs)).standard_normal((count, 2))
    forecasts, steps = [{0: Forecast(-1, 0, 1)}] * count, {"g": kit.step(beta)}
    plan = Plan(
        len(planner.ended), Batch(u, ["learning"] * count), forecasts, steps, {0: {"b": beta}}
    )
    return planner.commit(plan)[1]


def test_runs_are_sorted_by_what_came_of_them(planner):
    good, skipped, collapsed, _ = ask(planner, 4)
    planner.tell(good.id, 0.5)
    planner.tell(skipped.id, None)
    planner.store([Run(collapsed.id, collapsed.inputs, error="fell", collapsed=True)])
    found = planner.prepare(5)(None)
    sizes = [len(each) for each in (found.u, found.skipped, found.collapsed, found.pending)]
    assert sizes == [11, 1, 1, 1]
    assert (found.told, found.learnt, found.wanted, found.last) == (13, 2, 2, False)
    trials = found.trials_of("learning")
    assert [each.outcomes() for each in trials] == [{0: ((-1, 0, 1), 0.5)}, {}, {}, {}]
    assert [(each.skipped, each.pending) for each in trials[1:]] == [(1, 0), (0, 0), (0, 1)]


def test_a_step_on_the_same_runs_takes_the_place_of_the_one_before(planner):
    [first], _ = ask(planner, 1, beta=2), ask(planner, 1, beta=4)
    assert planner.prepare(1)(None).history == {"g": []}
    planner.tell(first.id, 0.5)
    found = planner.prepare(1)(None)
    assert (found.history, found.memory) == ({"g": [kit.step(4)]}, {0: {"b": 4}})
    assert planner.rounds == 3


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [({"c": 2}, {"g": 1}), ({"x1": 1e9}, {"g": 1}), ({}, {"other": 1})],
    ids=["another constant", "an impossible input", "another output"],
)
def test_a_run_of_another_problem_is_left_out(planner, inputs, outputs):
    planner.store([Run(99, {"x1": 0, "x2": 0, "c": 1} | inputs, outputs)])
    assert len(planner.ended) == 10
    assert ask(planner, 1)[0].id == 100


def test_of_very_many_runs_the_latest_and_those_nearest_failure_are_fitted(planner):
    x = np.linspace(3, -3, 2000)
    planner.store(Run(100 + i, {"x1": a, "x2": 0, "c": 1}, {"g": 3 - a}) for i, a in enumerate(x))
    fitted = planner.prepare(1)(None).u[:, 0]
    assert len(fitted) == 750
    assert np.isin(np.r_[x[:360], x[-375:]].round(6), fitted.round(6)).all()


def test_the_findings_get_the_options(monkeypatch):
    monkeypatch.setattr(step, "plan", lambda setup, snapshot, compute: setup)
    x = np.eye(3, 2)
    method = alr.ActiveLearning(
        tolerance=0.03, noise=True, design={"points": x, "outputs": x[:, 0]}
    )
    setup = Planner(PROBLEM, method, seed=1).prepare(1)(None)
    assert (setup.tolerance, setup.noise_is_known) == (0.03, True)


def test_an_initial_design_that_is_asked_for_in_parts_is_one_round():
    learner = alr.Learner(PROBLEM, seed=1)
    assert (len(learner.ask(4)), len(learner.ask()), learner.result().rounds) == (4, 6, 1)


class Scoring:
    def score(self, candidates):
        return candidates.std


@pytest.mark.parametrize(("learning", "sent"), [("u", True), (Scoring(), False)])
def test_a_step_with_a_users_block_stays_in_this_process(monkeypatch, learning, sent):
    monkeypatch.setattr(step, "plan", lambda setup, snapshot, compute: compute)
    x = np.eye(3, 2)
    method = alr.ActiveLearning(learning=learning, design={"points": x, "outputs": x[:, 0]})
    assert (Planner(PROBLEM, method, seed=1).prepare(1)("a cluster") == "a cluster") == sent


@pytest.mark.slow
def test_a_resumed_analysis_asks_for_what_an_uninterrupted_one_does(tmp_path):
    problem, asked = alr.Problem(normals()), []
    for learner in (
        alr.Learner(problem, seed=1),
        alr.Campaign(problem, directory=tmp_path, seed=1),
    ):
        for _ in range(4):
            for run in (runs := learner.ask()):
                learner.tell(run.id, 3 - run.inputs["x1"] + np.sin(2 * run.inputs["x2"]))
        asked.append((runs, learner.result().history))
    assert asked[0] == asked[1]
    assert '"leader"' in (tmp_path / "journal.jsonl").read_text()
