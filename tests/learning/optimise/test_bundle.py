import numpy as np
import pytest

from alrflow.learning.optimise.bundle import Programme, Tangent, minimised


def solved(margin, count, bound=20.0, slack=lambda v: np.empty((0, len(v)))):
    """The least sum of v, with one margin."""
    rng = np.random.default_rng(0)

    def tangent(v):
        aside = v + rng.uniform(-1e-3, 1e-3, count)
        slopes = [(margin(aside + each) - margin(aside)) / 1e-7 for each in 1e-7 * np.eye(count)]
        return Tangent(v, np.array([margin(v)]), np.array([slopes]))

    ends = np.full(count, bound)
    programme = Programme(lambda v: v.sum(axis=1) / count**0.5, slack, tangent, -ends, ends)
    return minimised(programme, tangent(np.zeros(count))).v


@pytest.mark.parametrize("needed", [[-1, -3, -2, -7, -5], [1, -3, 2, -7, 0], [0, 0, -4, 0, -2]])
def test_it_gets_past_kinks_to_where_every_member_is_at_its_limit(needed):
    assert solved(lambda v: np.min(v - needed), 5) == pytest.approx(needed, abs=0.02)


def test_it_follows_a_bend_along_which_the_cost_is_flat():
    found = solved(lambda v: 5 - np.linalg.norm(v - [4, -1]), 2)
    assert np.linalg.norm(found - [4, -1]) < 5.003
    assert found.sum() == pytest.approx(3 - 5 * 2**0.5, abs=0.01)


def test_a_margin_that_curves_upward_does_not_stop_it_short():
    assert solved(lambda v: np.exp(v[0] / 2 + 2) - 1, 1) == pytest.approx([-4], abs=0.01)


def test_it_keeps_to_plain_constraints():
    found = solved(lambda v: v[0] + 3 * v[1] + 4, 2, slack=lambda v: (v[:, 0] - v[:, 1])[None])
    assert found == pytest.approx([-1, -1], abs=0.01)


def test_where_nothing_will_do_it_gives_the_nearest():
    found = solved(lambda v: v[0] - 5 - 0.1 * (v[1] - 1) ** 2, 2, bound=2)
    assert found == pytest.approx([2, 1], abs=0.15)
