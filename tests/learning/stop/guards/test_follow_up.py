from dataclasses import replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.stop.guards.follow_up import check
from tests.helpers import standard
from tests.learning.kit import (
    assess,
    belief,
    coordinates,
    keep_guards,
    situation,
    snapshot,
    step,
    trial,
)


@pytest.fixture(scope="module")
def plane():
    return assess(belief(lambda x, y: 3 - x, 0.01))


def test_two_runs_on_the_limit_state_follow_the_first_step_that_meets_the_rule(monkeypatch):
    keep_guards(monkeypatch, "follow_up")
    result = alr.run(standard("3 - x1"), alr.ActiveLearning(probes=False, successive=1), seed=1)
    assert result.history[0]["distance"] <= 1
    assert coordinates(result.design[10:])[:, 0] == pytest.approx([3, 3], abs=0.05)


def test_only_ended_learning_runs_since_then_count(plane):
    others = [trial(), trial("probe"), trial(g=None)]
    assert check(situation(plane, snapshot(trials=others))) is not None
    enough = situation(plane, snapshot(trials=[*others, trial()]))
    assert check(enough) is None
    assert check(replace(enough, streak=[step(learnt=1), step(learnt=2)])) is not None


@pytest.mark.parametrize(("follow_ups", "objects"), [(13, True), (14, False)])
def test_a_plateau_takes_many_more(plane, follow_ups, objects):
    g = np.minimum(np.arange(20.0), 4)[None]
    runs = snapshot(np.zeros((20, 2)), g=g, trials=[trial()] * follow_ups)
    assert (check(situation(plane, runs)) is not None) == objects


def test_without_failure_there_is_no_limit_state_to_follow_up():
    assert check(situation(assess(belief(lambda x, y: 30 + x**2, 0.01)))) is None
