import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.options import blocks_of
from alrflow.learning.records import Batch
from alrflow.learning.stop.protocol import Objection
from alrflow.learning.stop.stopping import Doubt, Standing, Stopping, Streak, endings_of
from tests.helpers import standard
from tests.learning.kit import assess, belief, keep_guards, pf_of, points, snapshot, step


@dataclass
class Fixed:
    value: float = 0.0

    def distance(self, history):
        return self.value


@pytest.fixture(scope="module")
def plane():
    return assess(belief(lambda x, y: 3 - x, 0.01))


def review(assessment, earlier, distance=0.5, guards=(), blocked=False, **more):
    stopping = Stopping(Fixed(distance), Streak(2, math.inf), guards, 0.01)
    runs = snapshot(history={"g": earlier}, **more)
    return stopping.review("g", assessment, Doubt(None, blocked), None, runs, None)


def test_a_rule_must_hold_in_successive_steps(monkeypatch):
    keep_guards(monkeypatch)
    method = alr.ActiveLearning(stop=Fixed(), successive=4)
    assert len(alr.run(standard("2.5 - x1 - 0.1*x2**2"), method, seed=1).history) == 4


def test_a_step_that_missed_the_rule_breaks_the_streak(plane):
    assert review(plane, [step()]).ending == "converged"
    assert review(plane, [step(), step(distance=1.1)]).ending is None
    assert review(plane, [step()], distance=1.1).ending is None
    assert review(plane, [step()], distance=math.nan).step.distance == math.inf


@pytest.mark.parametrize(
    ("options", "beta", "kept"),
    [
        ({}, 3.045, 3),
        ({}, 3.06, 2),
        ({"tolerance": 0.02}, 3.06, 3),
        ({"preset": "uqlab"}, 4, 3),
    ],
)
def test_a_jump_beyond_the_interval_and_the_tolerance_starts_the_streak_afresh(options, beta, kept):
    streak = blocks_of(alr.ActiveLearning(**options)).stopping.streak
    assert len(streak.latest([step(beta), step(3), step(3)])) == kept


def test_any_objection_holds_the_target_back(plane):
    standing = review(plane, [step()], guards=(lambda _: None, lambda _: Objection()))
    assert (standing.ending, len(standing.objections)) == (None, 1)


@pytest.mark.parametrize(("distance", "wanted", "asked"), [(2, 1, 0), (2, 4, 1), (4, 4, 0)])
def test_a_batch_carries_the_runs_of_guards_before_the_rule_is_met(plane, distance, wanted, asked):
    standing = review(plane, [], distance, (lambda _: Objection(),), wanted=wanted)
    assert len(standing.objections) == asked


def test_doubt_where_no_run_can_be_made_ends_the_target_after_five_steps(plane):
    stuck = step(distance=9, blocked=True)
    assert review(plane, [stuck] * 3, 9, blocked=True).ending is None
    assert review(plane, [stuck] * 4, 9, blocked=True).ending == "blocked"
    assert review(plane, [stuck] * 4, 9, blocked=False).ending is None


def test_no_failure_takes_a_bound_and_two_more_steps_whatever_the_rule_says():
    nothing = assess(belief(lambda x, y: 30 + x**2, 0.01))
    assert review(nothing, [step()] * 2, 9).ending is None
    assert review(nothing, [step()] * 3, 9).ending == "one_sided"
    unsure = replace(nothing, guide=None, interval=(0, 1e-6))
    assert review(unsure, [], 0).step.distance == math.inf
    assert review(replace(unsure, pf=1, interval=(0.9, 1)), [], 0).step.distance == math.inf


def test_a_step_speaks_of_failure_when_the_safe_side_was_sampled():
    found = review(assess(belief(lambda x, y: x - 2, 0.05)), []).step
    assert 1 - found.pf == pytest.approx(pf_of(2), rel=0.1)
    assert found.pf_interval[0] < found.surrogate_interval[0] < found.pf < found.pf_bounds[1]


def test_when_the_analysis_ends():
    done, open_ = Standing(step(), [], "converged"), Standing(step(), [], None)
    some, none = Batch(points(1, 1), ["learning"]), Batch(np.empty((0, 2)), [])
    assert endings_of([done, done], none, snapshot(pending=points(1, 1))) == ["converged"] * 2
    assert endings_of([done, open_], some, snapshot()) is None
    assert endings_of([done, open_], none, snapshot(pending=points(1, 1))) is None
    assert endings_of([done, open_], none, snapshot()) == ["converged", "blocked"]
    assert endings_of([done, open_], none, snapshot(last=True)) == ["converged", "unfinished"]


def test_a_rule_can_keep_notes_in_the_history(tmp_path):
    class Counting:
        def distance(self, history):
            history[-1]["count"] = 1 + (history[-2]["count"] if history[:-1] else 0)
            return 9

    for budget in (11, 12):
        method = alr.ActiveLearning(stop=Counting(), design={"size": 10}, max_runs=budget)
        result = alr.run(standard("3 - x1"), method, seed=1, directory=tmp_path)
    assert [entry["count"] for entry in result.history] == [1, 2, 3]
