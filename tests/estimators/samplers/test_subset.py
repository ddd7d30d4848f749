import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import estimate, plane, sizes, space_of, watch


@pytest.mark.parametrize(("p0", "chains"), [(0.1, 200), (0.25, 500)])
def test_batch_and_p0(p0, chains):
    found, asked = watch(alr.SubsetSimulation(batch=2000, p0=p0), plane)
    assert sizes(asked)[0] == 2000
    assert set(sizes(asked)[1:]) == {chains}
    assert found.history[-1]["runs"] == sum(sizes(asked))
    *levels, last = found.details["levels"]
    assert [level["conditional"] for level in levels] == pytest.approx([p0] * len(levels), rel=0.05)
    assert levels[0]["threshold"] == pytest.approx(3 - stats.norm.isf(p0), abs=0.1)
    assert last["probability"] == pytest.approx(found.pf)


def first_steps(**options):
    """The seeds of the second level's chains, and the points that are proposed from them."""
    method = alr.SubsetSimulation(batch=200, p0=0.5, max_levels=2, **options)
    _, (first, proposed) = watch(method, plane, dimension=100)
    # In a hundred dimensions, a chain's own seed is by far the nearest.
    return first[np.argmax(proposed @ first.T, axis=1)], proposed


@pytest.mark.parametrize("width", [0.02, 0.1])
@pytest.mark.parametrize(
    ("proposal", "shape"), [("uniform", stats.uniform(-1, 2)), ("gaussian", stats.norm())]
)
def test_metropolis_steps_have_the_proposals_shape_and_width(proposal, shape, width):
    seeds, proposed = first_steps(proposal=proposal, width=width)
    steps = (proposed - seeds).ravel()
    assert 0 < np.mean(steps == 0) < width  # components that the density refused
    assert stats.kstest(steps[steps != 0] / width, shape.cdf).statistic < 0.03


def test_adaptive_steps_move_every_component_and_keep_the_distribution():
    seeds, proposed = first_steps()
    assert np.all(proposed != seeds)
    assert stats.kstest((proposed - 0.8 * seeds).ravel() / 0.6, "norm").statistic < 0.02


def test_max_levels():
    found = estimate(alr.SubsetSimulation(batch=200, max_levels=3), lambda x1, x2: 8 - x1)
    assert len(found.details["levels"]) == 3
    assert (found.status, found.pf) == ("not_converged", 0)
    assert "Raise max_runs or max_levels" in found.warnings[0]
    # The last domain has a probability of 0.01, and none of its 20 chains has failed.
    assert 1 < found.pf_interval[1] / (0.01 * 3.7 / 20) < 4


def test_max_runs_limits_the_levels():
    _, asked = watch(alr.SubsetSimulation(batch=200, max_runs=600), lambda x1, x2: 8 - x1)
    assert sum(sizes(asked)) == 200 + 2 * 180


def test_certain_failure_has_an_interval():
    found = estimate(alr.SubsetSimulation(batch=100), lambda x1, x2: -1)
    assert found.pf_interval == pytest.approx((0.025 ** (1 / 100), 1), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_runs": 999}, "is below batch"), ({"batch": 10**9}, "too large to hold")],
)
def test_a_level_must_fit(options, message):
    with pytest.raises(alr.InputError, match=message):
        alr.SubsetSimulation(**options).estimate(None, space_of(2), None)


def test_gamma_is_what_the_chains_correlation_adds():
    first, *later = estimate(alr.SubsetSimulation(), plane).details["levels"]
    assert first["gamma"] == pytest.approx(0, abs=1e-9)
    assert all(level["gamma"] > 0.3 for level in later)
