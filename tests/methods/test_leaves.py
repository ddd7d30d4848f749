"""The parts of SSER: a domain, its expansion, its cut and its next runs."""

import numpy as np
import pytest
from scipy import stats

from alrflow.methods.spectral.cliff import find_cliff
from alrflow.methods.spectral.embedding import Domain, Runs
from alrflow.methods.spectral.leaves import Leaf, assess, contradicts, doubting
from alrflow.methods.spectral.strategies import Misclassification, NearLimitState, Subsets

best_cut, enrichment = Misclassification().cut, NearLimitState().points


def whole_plane():
    return Domain(np.full(2, -np.inf), np.full(2, np.inf))


def doubtful_beyond(x2):
    u = np.random.default_rng(0).standard_normal((2000, 2))
    weights, beyond = np.full(2000, 1 / 2000), u[:, 1] > x2
    return Leaf(whole_plane(), 0.1, np.zeros(1), 0.0, u, weights, beyond, beyond)


def fitted(domain, u, g, rng, degree=1, replicates=10):
    return domain.fitted(Runs(u, g, np.zeros(len(u), dtype=bool)), degree, replicates, rng)


def test_a_domain_far_out_keeps_its_digits():
    _, far = whole_plane().split(0, 9.0)
    assert far.mass / stats.norm.sf(9) == pytest.approx(1)
    median = stats.norm.isf(stats.norm.sf(9) / 2)
    assert far.place(np.array([[0.0, 0.7]]))[0] == pytest.approx([median, 0.7])


def test_the_cut_parts_the_doubtful_samples_from_the_others():
    assert best_cut(doubtful_beyond(1.5)) == (1, pytest.approx(1.5, abs=0.02))


@pytest.mark.parametrize(("runs", "in_doubt"), [(0, 5), (10, 10)])
def test_new_runs_go_where_g_is_in_doubt_once_the_domain_has_some(runs, in_doubt):
    parent = doubtful_beyond(2.0)
    _, half = parent.domain.split(0, 0.0)
    points = enrichment(half, parent, np.ones((runs, 2)), 10, np.random.default_rng(0))
    assert half.holds(points).tolist() == [True] * 10
    assert np.sum(points[:, 1] > 2) == in_doubt


def test_where_all_replicates_agree_the_samples_next_to_the_limit_state_are_doubtful():
    rng, domain = np.random.default_rng(0), whole_plane()
    u = rng.standard_normal((20, 2))
    domain = fitted(domain, u, 1 - u[:, 0], rng)
    leaf = assess(domain, *Subsets().sample(domain, 2000, 1e-13, rng))
    assert leaf.weights[leaf.doubtful].sum() == pytest.approx(0.01, abs=1e-3)
    assert leaf.u[leaf.doubtful, 0] == pytest.approx(1, abs=0.05)


def test_replicates_also_differ_by_what_the_basis_cannot_express():
    rng, domain = np.random.default_rng(0), whole_plane()
    u = rng.standard_normal((400, 2))
    domain = fitted(domain, u, 3 - 5 * u[:, 0] + 0.1 * np.sign(np.sin(50 * u[:, 1])), rng, 1, 50)
    # Resampling so many runs would scatter by a twentieth of the misfit.
    assert domain.predict(np.zeros((1, 2)))[0, 1:].std() == pytest.approx(0.08, rel=0.3)


def test_the_cut_is_found_where_doubt_is_rare_too():
    leaf = doubtful_beyond(1.0)
    leaf.doubtful[np.arange(2000) % 4 > 0] = False
    assert best_cut(leaf) == (1, pytest.approx(1, abs=0.1))


def test_a_half_inherits_what_its_few_runs_could_not_show():
    def g(u):
        return 1 + u[:, 0] * u[:, 1] - 0.3 * u[:, 0] ** 3 + u[:, 1] ** 2

    rng = np.random.default_rng(0)
    u = rng.standard_normal((40, 2))
    _, half = fitted(whole_plane(), u, g(u), rng, degree=3).split(0, 1.0)
    _, quarter = fitted(half, u[:0], g(u[:0]), rng, degree=3).split(1, 0.5)
    few, others = np.split(quarter.place(rng.standard_normal((20, 2))), [4])
    assert fitted(quarter, few, g(few) + 2, rng, degree=3).mean(others) == pytest.approx(
        g(others) + 2
    )


def test_behind_a_kink_a_half_starts_afresh():
    rng = np.random.default_rng(0)
    u = 2 * rng.standard_normal((40, 2))
    _, half = fitted(whole_plane(), u, 3 - u[:, 1] ** 2 + u.prod(axis=1), rng, 2).split(0, 0.0)
    few = half.place(rng.standard_normal((5, 2)))
    half = fitted(half, few, 2 - few[:, 0], rng, 2)
    assert half.mean(np.array([[1.0, 4.0]])) == pytest.approx([1])


def test_only_a_run_well_on_the_wrong_side_contradicts():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((20, 2))
    domain = fitted(whole_plane(), u, 1 - u[:, 0], rng)
    u, g = np.array([[0, 0], [0, 0], [0.99, 0], [2, 0]]), np.array([1, -np.inf, -1, 1])
    assert contradicts(domain, u, g, rng).tolist() == [False, True, False, True]


def test_doubt_around_a_run_draws_the_cut_to_it():
    leaf = doubting(doubtful_beyond(1.5), np.array([-3.5, 0]), np.random.default_rng(0))
    assert best_cut(leaf) == (0, pytest.approx(-2.3, abs=0.4))


def test_the_replicates_of_a_cliff_fill_the_gap_between_the_runs():
    safe, collapsed = np.full((30, 1), 1.0), np.full((30, 1), 3.0)
    cliff = find_cliff(
        Domain(*np.array([[-9.0], [9.0]])), safe, collapsed, 50, np.random.default_rng(0)
    )
    places = cliff.distances(np.zeros((1, 1)))[0]
    assert [places[0], places.min(), places.max()] == pytest.approx([2, 1, 3], abs=0.15)


@pytest.mark.parametrize("side", [-1, 1])
def test_of_two_cliffs_each_half_takes_its_own(side):
    rng = np.random.default_rng(0)
    u = 2 * rng.standard_normal((200, 2))
    lost = np.abs(u[:, 0]) > 2
    cliff = find_cliff(whole_plane().split(0, 0.0)[side > 0], u[~lost], u[lost], 10, rng)
    assert cliff.distances(np.array([[side, 0]]))[0, 0] == pytest.approx(1, abs=0.1)
