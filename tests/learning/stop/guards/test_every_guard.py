"""What holds for each guard, and so for a new one."""

import pkgutil

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.options import blocks_of
from alrflow.learning.presets import PRESETS
from alrflow.learning.stop import guards
from tests.helpers import standard
from tests.learning.kit import assess, belief, keep_guards, points, situation, snapshot

FIELDS = {
    "a plane": lambda x, y: 3 - x,
    "no failure": lambda x, y: 30 + x**2,
    "nothing but failure": lambda x, y: -30 - x**2,
}


def test_the_default_has_every_guard_and_the_presets_none():
    files = [each.name for each in pkgutil.iter_modules(guards.__path__)]
    assert sorted(guards.GUARDS) == sorted(files)
    assert len(blocks_of(alr.ActiveLearning()).stopping.guards) == len(files)
    for preset in PRESETS:
        assert blocks_of(alr.ActiveLearning(preset=preset)).stopping.guards == ()


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("name", guards.GUARDS)
def test_a_guard_gives_the_same_finite_points_for_the_same_situation(name, field):
    assessment = assess(belief(FIELDS[field], 0.01))
    u = points(0, 0, 1, 1, -1, 0.5)
    runs = snapshot(u, g=FIELDS[field](*u.T)[None])
    first, second = (guards.guard_named(name)(situation(assessment, runs)) for _ in range(2))
    assert (first is None) == (second is None)
    if first and first.runs is not None:
        assert first.runs.shape[1:] == (2,) and np.isfinite(first.runs).all()
        assert np.array_equal(first.runs, second.runs)
        assert 1 <= first.quota(1) <= first.quota(8) <= 8


@pytest.mark.parametrize("name", guards.GUARDS)
def test_a_guard_gives_up_where_runs_give_no_result(monkeypatch, name):
    keep_guards(monkeypatch, name)
    problem = standard("2.5 - x1 + 0*sqrt(2.8 - x1) + 0*sqrt(3 + x2)")
    assert alr.run(problem, alr.ActiveLearning(batch=4, max_runs=48), seed=1).runs < 48
