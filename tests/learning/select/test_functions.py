from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from alrflow.learning.fit.field import Field
from alrflow.learning.select.functions import CMM, EFF, FBR, SUR, U, UsersFunction
from alrflow.learning.select.protocol import Candidates, Pool
from alrflow.learning.stop.stopping import Doubt
from tests.learning.kit import TARGET, belief, points


def few(mean, std=1.0, **more):
    u = np.arange(1.0, len(mean) + 1)[:, None]
    return Candidates(u, np.array(mean, float), std * np.ones(len(mean)), np.zeros((1, 1)), **more)


def pool(along, busy=()):
    """Candidates on the limit state x = 3 at these y, and others far from it."""
    along, busy, known = np.array(along), points(*busy), belief(lambda x, y: 3 - x, 0.1, length=1.0)
    u = np.vstack([np.column_stack([np.full(len(along), x), along]) for x in (3.01, 0)])
    drawn = known.mean(u)[:, None] + np.linspace(-0.2, 0.2, 10)
    candidates = Candidates(u, *known.moments(u), np.vstack([[0, 0], busy]), None, drawn)
    return Pool(
        candidates, np.zeros(len(u), int), Field(TARGET.event, {0: known}), busy, Doubt(None, 0)
    )


class Closeness:
    def score(self, candidates):
        return -np.abs(candidates.mean)


THREE_GROUPS = np.tile([-6.0, 0, 6], 30) + np.linspace(-0.3, 0.3, 90)
EACH = [U(), EFF(), SUR(), FBR(), UsersFunction(Closeness())]


def choose(function, from_pool, count):
    return function.choose(from_pool, count, np.random.default_rng(0))


@pytest.mark.parametrize("function", [*EACH, CMM(quantile=0.4)], ids=lambda f: type(f).__name__)
def test_a_batch_is_spread_over_the_margin(function):
    u = choose(function, pool(THREE_GROUPS), 3)
    assert u[:, 0] == pytest.approx(3.01)
    assert sorted(u[:, 1]) == pytest.approx([-6, 0, 6], abs=0.31)


@pytest.mark.parametrize("function", EACH, ids=lambda f: type(f).__name__)
def test_a_part_of_the_margin_with_a_busy_point_gets_no_other(function):
    [[_, y]] = choose(function, pool(THREE_GROUPS, busy=(3, -6, 3, 0)), 1)
    assert y == pytest.approx(6, abs=0.31)


def test_sur_takes_the_point_that_tells_most_about_the_others_and_u_the_least_sure():
    crowd = pool([9, -0.5, -0.2, 0, 0.2, 0.5])
    crowd.candidates.mean[0] = 0
    assert choose(SUR(), crowd, 1)[0, 1] == 0
    assert choose(U(), crowd, 1)[0, 1] == 9
    likely = replace(crowd.candidates, weight=np.r_[100, np.ones(11)])
    assert choose(SUR(), replace(crowd, candidates=likely), 1)[0, 1] == 9


def test_a_known_point_is_never_chosen_again():
    tried = pool([1, 2])
    tried = replace(tried, candidates=replace(tried.candidates, known=points(3.01, 1)))
    for function in (*EACH, CMM()):
        assert [3.01, 1] not in choose(function, tried, 2).tolist()


def test_a_score_of_nan_is_the_worst():
    class Partial:
        def score(self, candidates):
            return np.where(candidates.u[:, 1] == 2, -5.0, np.nan)

    assert choose(UsersFunction(Partial()), pool([1, 2, 3]), 1)[0, 1] == 2


def test_eff_is_the_integral_that_defines_it():
    def feasibility(m, s):
        def tent(g):
            return (2 * s - abs(g)) * stats.norm.pdf(g, m, s)

        return integrate.quad(tent, -2 * s, 2 * s, points=[0])[0]

    candidates = few([0.3, -2.0, 3], np.array([0.5, 1.5, 1]))
    exact = list(map(feasibility, candidates.mean, candidates.std))
    assert EFF().score(candidates) == pytest.approx(exact)
    assert EFF().weights(candidates) == pytest.approx([*exact[:2], 0])


def test_fbr_stops_when_the_replicates_agree():
    def distance(replicates):
        return FBR().distance(few([1], replicates=np.array([replicates])), 0.01, None)

    assert distance([1, 1, 1, 1]) <= 1 < distance([1, 1, -1, 1])


def test_u_stops_at_two_but_for_samples_that_have_been_run():
    candidates = few([0.1, -4, 5])
    assert U().distance(candidates, U.threshold, None) == pytest.approx(20)
    run = replace(candidates, known=candidates.u[:1])
    assert U().distance(run, U.threshold, None) == pytest.approx(0.5)


def test_cmm_takes_the_farthest_of_its_quantile_and_measures_by_the_initial_gaps():
    candidates = few(np.arange(10))
    assert [CMM(quantile=share).score(candidates).argmax() for share in (0.01, 0.5)] == [0, 4]
    first_runs = np.array([[0.0], [0], [4], [20]])
    assert CMM(quantile=0.5).distance(candidates, 0.5, first_runs) == pytest.approx(5 / 2)


def test_sur_chooses_each_point_of_a_batch_given_those_before_it():
    along = np.linspace(-1, 1, 21)
    first, second = choose(SUR(), pool(along), 2)
    [afterwards] = choose(SUR(), pool(along, busy=first), 1)
    assert first[1] == 0
    assert abs(second[1]) == pytest.approx(abs(afterwards[1]), abs=0.11)


def test_fbr_prefers_replicates_that_disagree():
    replicates = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, 1, 1, -1]])
    assert FBR().score(few([1, 1, 1], replicates=replicates)) == pytest.approx(
        [-1, 0, -0.5], abs=1e-5
    )
