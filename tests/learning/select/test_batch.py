from dataclasses import replace

import numpy as np
import pytest

from alrflow.learning.select.batch import next_batch
from alrflow.learning.select.functions import CMM, U
from alrflow.learning.select.selection import Selection
from alrflow.learning.stop.protocol import Objection
from alrflow.learning.stop.stopping import Standing
from tests.learning.kit import assess, belief, points, snapshot, step

SELECTION = Selection(U(), replicates=False, threshold=None)


@pytest.fixture(scope="module")
def planes():
    return [assess(belief(g, 0.05)) for g in (lambda x, y: 3 - x, lambda x, y: 3 + x)]


def batch_of(assessments, standings, **more):
    runs = snapshot(**more)
    pools = [SELECTION.pool(each, None, runs, "g") for each in assessments]
    return next_batch(U(), pools, standings, runs, np.random.default_rng(0))


def standing(distance=5, *objections, ending=None):
    return Standing(step(distance=distance), objections, ending)


def test_targets_share_a_batch_and_the_farthest_from_convergence_comes_first(planes):
    def sides(*standings):
        return np.sign(batch_of(planes, standings, wanted=3).u[:, 0]).tolist()

    assert sides(standing(2), standing(5)) == [-1, -1, 1]
    assert sides(standing(2), standing(0, ending="converged")) == [1, 1, 1]


def test_the_runs_of_guards_come_first_within_their_quota_and_none_twice(planes):
    first = Objection(points(0, 0, 1, 1, 2, 2, 4, 4), "probe", lambda places: places // 2)
    objections = first, Objection(), Objection(points(1, 1, 5, 5))
    batch = batch_of(planes[:1], [standing(1, *objections)], wanted=4)
    assert batch.kinds == ["probe", "probe", "guard", "learning"]
    assert batch.u[:, 0] == pytest.approx([1, 2, 5, 3], abs=0.1)


def test_learning_keeps_away_from_the_runs_of_guards(planes):
    for side in (1, -1):
        batch = batch_of(planes[:1], [standing(1, Objection(points(3, side)))], wanted=2)
        assert side * batch.u[1, 1] < -0.2


def test_the_last_step_asks_for_nothing(planes):
    assert not len(batch_of(planes[:1], [standing()], last=True).u)


def test_candidates_keep_clear_of_where_runs_are_skipped(planes):
    runs = snapshot(skipped=points(0, 2), pending=points(1, 0))
    pool = SELECTION.pool(planes[0], belief(lambda x, y: 1 - y, 0.4), runs, "g")
    assert pool.candidates.u[:, 1].max() == pytest.approx(0.8, abs=0.02)
    assert pool.busy.tolist() == [[0, 2], [1, 0]] and len(pool.candidates.known) == 3
    assert not pool.doubt.blocked


def test_if_all_doubt_lies_there_the_target_is_blocked_and_tries_all_the_same(planes):
    pool = SELECTION.pool(planes[0], belief(lambda x, y: 2 - x), snapshot(), "g")
    assert pool.doubt.blocked and pool.candidates.u[:, 0].max() > 3


def test_the_learning_function_is_asked_how_much_is_left_if_a_rule_needs_it(planes):
    def left(threshold):
        selection = replace(SELECTION, threshold=threshold)
        return selection.pool(planes[0], None, snapshot(), "g").doubt.learning

    assert left(None) is None and left(4) == 2 * left(2) > 2


def test_cmm_measures_by_the_runs_of_the_first_step(planes):
    selection, u = Selection(CMM(), False, 1.0), points(0, 0, -1, 0, -0.5, 0)
    first, later = (
        selection.pool(planes[0], None, snapshot(u, history={"g": steps}), "g").doubt.learning
        for steps in ([], [step(runs=2)])
    )
    assert first == pytest.approx(2 * later)
