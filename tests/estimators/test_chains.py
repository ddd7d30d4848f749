import numpy as np
import pytest
from scipy import stats

from alrflow.estimators.chains import Level, Walker, descend, level_of, weighted_samples


def test_one_descent_serves_nested_events():
    levels = descend(
        lambda u: np.array([3, 4, 4.1]) - u[:, :1], 5, np.random.default_rng(0), samples=20_000
    )
    _, values, weights = weighted_samples(levels)
    for column, beta in enumerate([3, 4, 4.1]):
        level = level_of(levels, column)
        assert level.estimate(level.values[:, column] <= 0)[0] == pytest.approx(
            stats.norm.sf(beta), rel=0.2
        )
        assert weights @ (values[:, column] <= 0) == pytest.approx(stats.norm.sf(beta), rel=0.2)
    assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("proposal", ["adaptive", "uniform", "gaussian"])
def test_chains_keep_the_normal_distribution_cut_to_their_domain(proposal):
    rng, cut = np.random.default_rng(0), stats.truncnorm(1, np.inf)
    seeds = np.column_stack([cut.rvs(3000, random_state=rng), rng.standard_normal(3000)])
    u, _ = Walker(proposal).walk(lambda u: -u[:, :1], seeds, -seeds[:, :1], np.array([-1]), 20, rng)
    assert stats.kstest(u[-3000:, 0], cut.cdf).statistic < 0.035
    assert stats.kstest(u[-3000:, 1], "norm").statistic < 0.035


def test_adaptive_steps_keep_chains_moving_far_out():
    last = descend(lambda u: 7 - u, 1, np.random.default_rng(0), samples=1000)[-1]
    moves = np.diff(last.u.reshape(-1, last.chains), axis=0)
    assert np.mean(moves != 0) == pytest.approx(0.44, abs=0.1)


def test_a_constant_g_is_given_up_after_a_few_levels():
    levels = descend(lambda u: np.ones((len(u), 1)), 1, np.random.default_rng(0), samples=50)
    assert [level.probability for level in levels] == [1] * 4


def test_a_rare_way_down_from_a_plateau_is_taken():
    levels = descend(lambda u: np.minimum(1, 3 - u), 1, np.random.default_rng(0), samples=2000)
    assert levels[1].probability == pytest.approx(stats.norm.sf(2), rel=0.3)


def test_the_descent_ends_at_the_floor():
    levels = descend(lambda u: 30 - u, 1, np.random.default_rng(0), samples=200, floor=3e-4)
    assert levels[-1].probability < 3e-4 <= levels[-2].probability


def level(ancestors, terms):
    """Four chains of five steps."""
    nothing = np.zeros((20, 1))
    return Level(nothing, nothing, 0.1, np.zeros(1), 4, np.tile(ancestors, 5), terms)


def test_chains_that_stand_still_count_as_one_sample_each():
    one_chain = np.tile([True, False, False, False], 5)
    assert level([0, 1, 2, 3], ()).term(one_chain) == pytest.approx(0.75 / 0.25 / 4)


def test_chains_are_never_better_than_independent_samples():
    one_step = np.arange(20) < 4
    assert level([0, 1, 2, 3], ()).term(one_step) == pytest.approx(0.8 / 0.2 / 20)


def test_the_cov_adds_up_the_levels_unless_few_families_carry_the_event():
    one_step = np.arange(20) < 4
    assert level([0, 1, 2, 3], (0.1,)).estimate(one_step) == pytest.approx((0.02, np.sqrt(0.3)))
    assert level([0, 0, 0, 0], (0.1,)).estimate(one_step)[1] == pytest.approx(np.sqrt(1 - 1 / 20))


def test_families_go_back_to_seeds_of_the_first_level():
    first, second, *_, last = descend(lambda u: 4 - u, 1, np.random.default_rng(0), samples=200)
    assert np.all(first.values[last.ancestors] <= second.bounds)


def test_skipped_runs_are_no_samples():
    def g(u):
        return np.where(np.arange(len(u))[:, None] % 2, np.nan, -1.0)

    [only] = descend(g, 1, np.random.default_rng(0), samples=100)
    assert only.estimate(only.values[:, 0] <= 0) == (1, 0)
