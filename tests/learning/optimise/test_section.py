import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.features import Inputs
from alrflow.learning.optimise.margins import Demand, Landscape, SampledMargins
from alrflow.learning.optimise.rivals import rival_of
from alrflow.learning.optimise.search import chosen, reach_of
from alrflow.learning.optimise.section import Section, View
from alrflow.learning.snapshot import Trial
from alrflow.learning.stop.stopping import Streak
from alrflow.problem.conditions import Event
from alrflow.surrogates.default.warp import Warp
from tests.learning.kit import Known, snapshot, step

INPUTS = {"z": 5, "m": 1, "X": alr.Normal(mean="m", std=0.5), "Y": alr.Gumbel(mean=1, std=0.3)}
SPAN = alr.Problem(
    INPUTS,
    alr.Formula("z - X - Y"),
    correlation={"pairs": [("X", "Y", 0.5)]},
    target={"beta": 3},
    optimise={"vary": {"z": [1, 9], "m": [0, 2]}, "minimise": "z - m"},
).span
VIEW = View.about(SPAN, np.array([5.0, 1.0]))
HERE = Section.at(VIEW, np.array([4.0, 0.5]), np.array([0.08, 0.01]))


def known(view, function, std=0.0, model=Known):
    """Beliefs over the inputs and the design, in physical values."""
    physical = Inputs(view.space).physical
    return Beliefs({0: Belief(physical, model(function, std, 1e3), Warp(1.0), "known")}, {})


def test_a_cut_is_the_surrogate_of_that_design_with_its_own_distributions():
    beliefs, u = known(VIEW, lambda z, X, Y: z - X - Y), np.array([[0.0, 0], [2, -1], [-3, 3]])
    X, Y = HERE.space.to_physical(u).T
    assert pytest.approx(0.5 + 0.5 * u[:, 0]) == X
    for section in (HERE, Section.at(VIEW, np.array([8.0, 2.0])).moved_to(HERE.d)):
        assert section.of_beliefs(beliefs).by_column[0].mean(u) == pytest.approx(4 - X - Y)


def test_only_what_was_done_at_the_design_counts_as_its_check():
    rows = [[1, 1, 4.05, 0.5], [1.5, 1, 4.2, 0.5], [2, 1, 4, 1.5]]  # X, Y, z, m
    s = SPAN.to_normal(np.array(rows))
    trials = [Trial(kind, {}, [1.0], u=each) for kind in ("probe", "learning") for each in s]
    history = [step(notes={"design": {"z": z, "m": 0.5}}) for z in (4, 4.2, 4.01, 4)]
    seen = HERE.of_runs(snapshot(s, collapsed=s[1:2], trials=trials, history={"g": history}))
    # Another m makes no other structure, but its probes were aimed for other inputs.
    assert seen.u[:, 0] == pytest.approx([1, 3]) and seen.g.tolist() == [[1, 3]]
    assert (len(seen.collapsed), seen.lost_elsewhere) == (0, (1, 0))
    assert len(seen.trials_of("probe")) == 1 and seen.learnt == 3
    assert len(Streak(2, 1.0).latest(seen.history["g"])) == 2


def landscape(function, std=0.0, model=Known):
    inputs = {"a": 9, "b": 1, "X": alr.Normal(mean=0, std=1)}
    wanted = {"vary": {"a": [0, 10], "b": [0, 10]}, "minimise": "1.2 * a + b"}
    span = alr.Problem(inputs, alr.Formula("a + b - X"), target={"beta": 3}, optimise=wanted).span
    view = View.about(span, span.designs.start)
    beliefs, start = known(view, function, std, model), Section.at(view, span.designs.start)
    return span.designs, Landscape(beliefs, start, [Demand("g", Event(1, (0,)), 3, 0.03)])


def test_the_search_leaves_its_valley_for_a_cheaper_one():
    designs, surrogate = landscape(lambda a, b, X: (a**2 + b**2) / 12 - X)
    found, _ = chosen(designs, surrogate, np.array([6.1, 0]), np.random.default_rng(1))
    assert found.d == pytest.approx([0, 6.015], abs=0.04)


def test_a_design_that_is_as_good_as_any_stays():
    designs, surrogate = landscape(lambda a, b, X: 0.6 * a + 0.5 * b - X)
    for before, stays in (([2.5, 3.03], True), ([2.5, 3.3], False), ([2.5, 2.8], False)):
        found, _ = chosen(designs, surrogate, np.array(before), np.random.default_rng(1))
        assert (found.d.tolist() == before) == stays and found.cost == pytest.approx(6.03, abs=0.04)


class UnsureOfB(Known):
    def moments(self, x):
        return self.mean(x), self.std * x[:, 1] + 1e-3


@pytest.mark.parametrize(("doubt", "has_rival"), [(0.2, True), (0.01, False)])
def test_a_cheaper_design_that_the_surrogate_may_misjudge_is_a_rival(doubt, has_rival):
    designs, surrogate = landscape(lambda a, b, X: 0.6 * a + 0.4 * b - X, doubt, UnsureOfB)
    d, rng = np.array([5.025, 0]), np.random.default_rng(1)
    rival = rival_of(designs, d, SampledMargins.about(surrogate, d, rng), rng)
    assert (rival is not None) == has_rival
    assert not rival or (rival.d[0] < 0.1 and 2.9 < rival.u[0, 0] < 4.5)


def test_what_counts_as_the_same_design_is_narrow_where_beta_is_steep():
    designs, surrogate = landscape(lambda a, b, X: 30 * (a - 4.9) + 0.01 * (b - 5) - X)
    d = np.array([5.0, 5.0])
    margins = SampledMargins.about(surrogate, d, np.random.default_rng(1))
    assert reach_of(designs, margins, d) == pytest.approx([0.15 / 30, 0.02 * 5], rel=0.25)


def test_a_design_has_as_many_digits_as_beta_needs():
    designs, surrogate = landscape(lambda a, b, X: 1000 * (b - 5) - 0.33 - X)
    found, _ = chosen(designs, surrogate, np.array([0, 6.0]), np.random.default_rng(1))
    assert 1000 * (found.d[1] - 5) - 0.33 == pytest.approx(3.015, abs=0.04)
