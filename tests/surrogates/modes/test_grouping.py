"""Which runs belong to one mode, and what a mode then predicts."""

import numpy as np
import pytest
from scipy import stats

from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.modes.own_shape import shaped
from alrflow.surrogates.modes.part import Runs, Weighing, posterior_of
from alrflow.surrogates.modes.search import UNKNOWN, grouping, search
from alrflow.surrogates.modes.warping import flattest

X = 2 * np.random.default_rng(0).standard_normal((70, 4))
PLANES = np.array([3 - X[:, 0], 2 * (3 + X[:, 1]), 1.5 * (3.2 - X[:, 2])])


def weighing(y, x=X):
    return Weighing(Runs(x), y, 3.5)


def found(y, x=X):
    return search(weighing(y, x), np.full(len(y), UNKNOWN), 400, np.random.default_rng(0))


def groups(labels):
    return {frozenset(np.flatnonzero(labels == each)) for each in np.unique(labels)}


def test_three_planes_are_told_apart():
    assert groups(found(PLANES.min(axis=0)).labels) == groups(PLANES.argmin(axis=0))


def test_a_bend_is_no_second_mode():
    assert len(found(PLANES[0] - 0.04 * X[:, 1] ** 2).parts) == 1


def test_one_run_far_below_the_others_founds_a_mode_and_one_far_above_does_not():
    lone = np.arange(70) == X[:, 1].argmax()
    assert frozenset(np.flatnonzero(lone)) in groups(found(PLANES[0] - 2 * lone).labels)
    assert frozenset(np.flatnonzero(lone)) not in groups(found(PLANES[0] + 2 * lone).labels)


def test_a_mode_of_one_run_passes_through_it_and_stays_above_the_others():
    lone = np.arange(70) == X[:, 1].argmax()
    y = PLANES[0] - 2 * lone
    weigh = weighing(y)
    part = weigh(lone)
    posterior = posterior_of(part, weigh.prior_of(part), X, y)
    mean, std = posterior.moments(X)
    assert mean[lone] == pytest.approx(y[lone], abs=1e-4)
    assert (mean - y > std)[~lone].all()
    assert np.divide(*posterior.moments(np.zeros((1, 4)))) > 8  # no doubt is left at the origin


def test_runs_in_one_place_count_as_one_bound():
    def cost(copies):
        x = np.vstack([[0, 5, 0, 0], 3 * np.eye(4), np.tile([-4, 3, 0, 0], (copies, 1))])
        x[5:] += 0.01 * X[:copies]
        return weighing(np.r_[0, 3 - x[1:, 0]] * 1.0, x)(np.arange(len(x)) == 0).bound_cost

    assert cost(20) < 2 * cost(5)


def test_the_warp_that_makes_the_modes_flat_is_found():
    g = 1 - np.exp(-0.15 * PLANES.min(axis=0))
    parts = grouping(weighing(g), PLANES.argmin(axis=0)).parts
    warp = flattest(parts, g, Warp(0.5), np.random.default_rng(0))
    assert stats.pearsonr(warp(g), PLANES.min(axis=0)).statistic > 0.9995


def test_a_mode_that_bends_in_one_input_gets_a_process_of_its_own():
    def g(x):
        return 3 - x[:, 0] + 0.5 * np.sin(x[:, 1])

    weigh, fresh = weighing(g(X[:30]), X[:30]), X[30:] / 2
    part = weigh(np.ones(30, dtype=bool))
    own = shaped(weigh, part, None, thorough=True)
    tuned, usual = (
        posterior_of(part, each, X[:30], weigh.y) for each in (own.prior, weigh.prior_of(part))
    )
    assert own.cost < part.cost
    assert np.std(tuned.mean(fresh) - g(fresh)) < np.std(usual.mean(fresh) - g(fresh)) / 3
