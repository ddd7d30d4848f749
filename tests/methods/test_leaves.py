"""The parts of SSER: a domain, its expansion, its cut and its next runs."""

import numpy as np
import pytest
from scipy import stats

from alrflow.methods.spectral.embedding import Domain
from alrflow.methods.spectral.leaves import Leaf, assess, best_cut, enrichment


def whole_plane():
    return Domain(np.full(2, -np.inf), np.full(2, np.inf))


def doubtful_beyond(x2):
    u = np.random.default_rng(0).standard_normal((2000, 2))
    return Leaf(whole_plane(), 0.1, np.zeros(1), 0.0, u, np.full(2000, 1 / 2000), u[:, 1] > x2)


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
    domain.expand(u, 1 - u[:, 0], degree=1, replicates=10, rng=rng)
    leaf = assess(domain, 2000, rng)
    assert leaf.weights[leaf.doubtful].sum() == pytest.approx(0.01, abs=1e-3)
    assert leaf.u[leaf.doubtful, 0] == pytest.approx(1, abs=0.05)


def test_replicates_also_differ_by_what_the_basis_cannot_express():
    rng, domain = np.random.default_rng(0), whole_plane()
    u = rng.standard_normal((400, 2))
    domain.expand(u, 3 - 5 * u[:, 0] + 0.1 * np.sign(np.sin(50 * u[:, 1])), 1, 50, rng)
    # Resampling so many runs would scatter by a twentieth of the misfit.
    assert domain.replicates(np.zeros((1, 2)))[0, 1:].std() == pytest.approx(0.08, rel=0.3)


def test_the_cut_is_found_where_doubt_is_rare_too():
    leaf = doubtful_beyond(1.0)
    leaf.doubtful[np.arange(2000) % 4 > 0] = False
    assert best_cut(leaf) == (1, pytest.approx(1, abs=0.1))
