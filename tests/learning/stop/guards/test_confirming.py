import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.stop.guards.confirming import check
from tests.helpers import standard
from tests.learning.kit import (
    assess,
    belief,
    coordinates,
    keep_guards,
    points,
    situation,
    snapshot,
    trial,
)


@pytest.fixture(scope="module")
def two_sides():
    return assess(belief(lambda x, y: 3 - np.abs(x), 0.001))


def test_a_ring_that_the_surrogate_is_sure_of_is_still_tried_all_round(monkeypatch):
    keep_guards(monkeypatch, "confirming")
    method = alr.ActiveLearning(probes=False, batch=2)
    result = alr.run(standard("12 - x1**2 - x2**2"), method, seed=1)
    later = coordinates(result.design[10:])
    assert result.status == "converged" and len(later) == 6
    assert np.linalg.norm(later, axis=1) == pytest.approx(12**0.5, abs=0.01)
    assert len({tuple(signs) for signs in np.sign(later)}) >= 3


def test_a_side_without_a_run_gets_one_on_the_limit_state(two_sides):
    objection = check(situation(two_sides, snapshot(points(0, 0, 3, 1))))
    assert objection.runs[:, 0] == pytest.approx([-3], abs=1e-3)
    assert objection.kind == "learning"
    assert check(situation(two_sides, snapshot(points(3, 1, -3.02, 0)))) is None


def test_a_run_confirms_only_within_the_tolerance(two_sides):
    runs = snapshot(points(3, 1, -3.1, 0))
    assert check(situation(two_sides, runs)) is not None
    assert check(situation(two_sides, runs, tolerance=0.05)) is None


def test_a_side_that_hardly_matters_needs_none():
    minor = assess(belief(lambda x, y: np.minimum(3 - x, 4.2 + x), 0.001))
    assert check(situation(minor, snapshot(points(3, 0)))) is None


def test_none_goes_where_runs_are_skipped(two_sides):
    skips = belief(lambda x, y: x + 1)
    assert check(situation(two_sides, snapshot(points(3, 0)), skips=skips)) is None


def test_six_runs_after_the_rule_was_met_are_enough(two_sides):
    assert len(check(situation(two_sides, snapshot(trials=[trial()] * 5))).runs) == 1
    assert check(situation(two_sides, snapshot(trials=[trial()] * 6))) is None
