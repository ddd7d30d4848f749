from dataclasses import replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.stop.guards import probes as guard
from alrflow.learning.stop.guards.probes import check
from tests.helpers import standard
from tests.learning import kit
from tests.learning.kit import (
    assess,
    belief,
    beta_of,
    keep_guards,
    situation,
    trial,
)

ANGLES = np.linspace(0, 2 * np.pi, 12, endpoint=False)
ALL_ROUND = 5 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def snapshot(*runs, **more):
    return kit.snapshot(*runs, wanted=20, **more)


def probes_for(assessment, runs=None, **more):
    return check(situation(assessment, runs or snapshot(), **more)).runs


@pytest.fixture(scope="module")
def plane():
    return assess(belief(lambda x, y: 3 - x, 0.01))


@pytest.mark.slow
def test_they_find_a_region_that_no_other_run_would(monkeypatch):
    keep_guards(monkeypatch, "probes")
    problem, narrow = standard("min(3 - x1, 8 * (3 + x2))"), {"width": 1}
    blind = alr.run(problem, alr.ActiveLearning(design=narrow, probes=False), seed=1)
    assert blind.status == "converged" and blind.pf == pytest.approx(1.35e-3, rel=0.1)
    found = alr.run(problem, alr.ActiveLearning(design=narrow, max_runs=30), seed=1)
    assert found.pf == pytest.approx(2.7e-3, rel=0.25)


def test_a_preset_can_have_them_too():
    options = {"preset": "ak_mcs", "estimator": "auto", "stop": "beta_bounds"}
    plain = alr.run(standard("3 - x1"), alr.ActiveLearning(**options), seed=1)
    probed = alr.run(standard("3 - x1"), alr.ActiveLearning(probes=True, **options), seed=1)
    assert min(run.inputs["x1"] for run in plain.design) > -3.5
    assert min(run.inputs["x1"] for run in probed.design) < -3.5


def test_they_cover_every_safe_direction_beyond_a_plane_that_would_matter(plane):
    probes, matters = probes_for(plane), beta_of(0.1 * plane.pf)
    assert (probes[:, 0] < 3).all()
    assert np.linalg.norm(probes, axis=1) == pytest.approx(1.25 * matters)
    safe = ALL_ROUND[ALL_ROUND[:, 0] < 3] / 5
    assert ((safe @ probes.T).max(axis=1) > 0.88 * matters).all()


def test_runs_cover_their_direction_unless_they_were_skipped(plane):
    for key in ("u", "pending", "collapsed"):
        assert check(situation(plane, snapshot(**{key: ALL_ROUND}))) is None
    assert len(check(situation(plane, snapshot(skipped=ALL_ROUND))).runs) > 2


def test_none_goes_where_runs_are_skipped(plane):
    assert probes_for(plane)[:, 1].max() > 3
    assert probes_for(plane, skips=belief(lambda x, y: 1 - y))[:, 1].max() < 1


@pytest.mark.parametrize(
    ("g", "forecast", "counts"),
    [(5, (4, 5, 6), True), (1, (4, 5, 6), False), (1, (2, 5, 8), True), (4, (4.9, 5, 5.1), True)],
    ids=["as forecast", "a surprise", "a vague forecast", "far from failure all the same"],
)
def test_their_number_is_limited_but_a_surprise_is_free(plane, g, forecast, counts):
    nine = [trial("probe")] * 9 + [trial("learning"), replace(trial("probe", np.nan), skipped=True)]
    found = check(situation(plane, snapshot(trials=[*nine, trial("probe", g, forecast)])))
    assert found is None if counts else len(found.runs) == 1


def test_seven_are_made_in_many_inputs_and_more_once_several_modes_have_shown():
    one = belief(lambda x, *_: 3 - x, 0.01, inputs=12)
    two = kit.with_modes(one, belief(lambda x, y, *_: 3 - y, 0.01, inputs=12))
    runs = snapshot(np.zeros((1, 12)))
    assert len(probes_for(assess(one), runs)) == 7 < len(probes_for(assess(two), runs)) <= 12


def test_before_no_failure_is_reported_they_meet_almost_any_collapse_in_ten_inputs():
    nothing = assess(belief(lambda x, *_: 30 - 0.1 * x, 0.01, inputs=10))
    probes = probes_for(nothing, snapshot(np.zeros((1, 10))))
    directions = np.random.default_rng(0).standard_normal((2000, 10))
    along = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ probes.T
    assert np.mean(along.max(axis=1) > 3.8) > 0.98


def test_a_pending_probe_is_waited_for(plane):
    waiting = check(situation(plane, snapshot(ALL_ROUND, trials=[trial("probe", None)])))
    assert waiting is not None and waiting.runs is None


def test_they_leave_places_for_learning(plane):
    met, nearly = (check(situation(plane, distance=each)).quota for each in (0.5, 2))
    assert [met(places) for places in (0, 1, 3, 8)] == [0, 1, 1, 6]
    assert [nearly(places) for places in (1, 8)] == [0, 4]


def test_in_many_inputs_they_start_on_the_safe_side_where_another_mode_shows_soonest():
    assessment = assess(belief(lambda x, *_: 3 - x, 0.01, inputs=12))
    probes = probes_for(assessment, snapshot(np.zeros((1, 12))))
    assert probes[0, 0] < -3 and np.abs(probes).max() < 4.6
    directions = np.random.default_rng(0).standard_normal((2000, 12))
    along = directions / np.linalg.norm(directions, axis=1, keepdims=True) @ probes.T
    assert (4 * (3.7 - along) < 3 - probes[:, 0]).any(axis=1).mean() > 0.8


def test_none_goes_beyond_a_region_that_is_known_to_fail():
    band = assess(belief(lambda x, y: np.abs(x - 3.3) - 0.5, 0.01))
    assert probes_for(band)[:, 0].max() < 2.8


def cliff(std=0.01, inputs=2):
    return assess(belief(lambda x, *_: 3 - x, std, inputs=inputs, signs_only=True))


def test_a_run_beyond_a_known_cliff_rules_out_no_other():
    beyond = np.array([[4, 30], [4, -30]])
    assert check(situation(cliff(), snapshot([[-30, 0], [2, 30], [2, -30]]))) is None
    assert probes_for(cliff(), snapshot([[-30, 0]], collapsed=beyond))[:, 1].max() > 3


def test_they_stay_clearly_short_of_a_known_cliff():
    assert probes_for(cliff())[:, 0].max() > 2.2 > probes_for(cliff(std=0.8))[:, 0].max()


def test_beside_a_cliff_they_favour_modes_under_like_loads(monkeypatch):
    assessment, runs = cliff(inputs=10), snapshot(np.zeros((1, 10)))
    leaning = probes_for(assessment, runs)[:, 0].mean()
    monkeypatch.setattr(guard, "_LEANING", 0.0)
    assert leaning > probes_for(assessment, runs)[:, 0].mean() + 0.5
