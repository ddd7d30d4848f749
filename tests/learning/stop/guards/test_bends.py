from dataclasses import replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning import step
from alrflow.learning.options import blocks_of
from alrflow.learning.stop.guards.bends import check
from tests.learning.kit import assess, belief, learnt, situation, snapshot, trial


@pytest.fixture(scope="module")
def cliff():
    return assess(belief(lambda x, y: 3 - x, 0.01, signs_only=True))


def run(kind, x, y):
    return replace(trial(kind, np.nan), u=np.array([x, y], dtype=float))


def objection(assessment, *trials, **more):
    return check(situation(assessment, snapshot(trials=trials), **more))


def test_a_probe_just_beyond_the_boundary_gets_one_run_well_back_from_it(cliff):
    lost = run("probe", 3.2, 5)
    assert objection(cliff, lost).runs == pytest.approx(np.array([[1.7, 5]]))
    assert objection(cliff, lost, trial("bend", None)).runs is None
    assert objection(cliff, lost, run("bend", 1.7, 5)) is None
    other = objection(cliff, lost, run("bend", 1.7, 5), run("probe", 3.1, 2.5))
    assert other.runs == pytest.approx(np.array([[1.6, 2.5]]))


@pytest.mark.parametrize(
    "made",
    [run("probe", 2.8, 5), run("probe", 5, 5), run("learning", 3.2, 0), trial("probe", None)],
    ids=["short of the boundary", "deep beyond it", "no probe", "pending"],
)
def test_other_runs_get_none(cliff, made):
    assert objection(cliff, made) is None


def test_a_limit_state_with_values_gets_none():
    assert objection(assess(belief(lambda x, y: 3 - x, 0.01)), run("probe", 3.2, 5)) is None


def test_a_skipped_probe_gets_none_and_a_skipped_look_is_not_repeated(cliff):
    lost, look = run("probe", 3.2, 5), run("bend", 1.7, 5)
    assert objection(cliff, replace(lost, skipped=True)) is None
    assert objection(cliff, lost, replace(look, skipped=True)) is None


def test_it_comes_and_goes_with_the_probes():
    def guards(**options):
        return blocks_of(alr.ActiveLearning(**options)).stopping.guards

    assert guards(probes=True) == guards() and check not in guards(probes=False)
    assert check in guards(preset="ak_mcs", probes=True)


def test_none_goes_where_runs_are_skipped(cliff):
    assert objection(cliff, run("probe", 3.2, 5), skips=belief(lambda x, y: 4 - y)) is None


def test_a_guard_is_told_where_each_run_ended(monkeypatch):
    shown, plan = [], step.plan
    monkeypatch.setattr(step, "plan", lambda *given: shown.append(given[1]) or plan(*given))
    learner = learnt(lambda x, y: 3 - x)
    [asked] = learner.ask()
    learner.tell(asked.id, 1.0)
    learner.ask()
    assert shown[-1].trials[-1].u == pytest.approx(list(asked.inputs.values()))
