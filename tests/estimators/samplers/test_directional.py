import numpy as np
import pytest

import alrflow as alr
from tests.estimators.helpers import column, estimate, plane, watch


def outside(radius):
    """The probability beyond a radius, in two dimensions."""
    return np.exp(-(radius**2) / 2)


def test_directions_and_batch():
    found = estimate(alr.DirectionalSampling(directions=25, batch=10), plane)
    assert column(found, "directions") == [10, 20, 25]


def test_a_finer_step_finds_a_thinner_region():
    def shell(x1, x2):
        return np.abs(np.hypot(x1, x2) - 2.3) - 0.1

    found, asked = watch(alr.DirectionalSampling(directions=2, step=0.15), shell)
    first_ray = np.linalg.norm(asked[0][: len(asked[0]) // 2], axis=1)
    assert np.diff(first_ray) == pytest.approx(0.15, rel=0.02)
    assert found.pf == pytest.approx(outside(2.2) - outside(2.4), rel=1e-3)


def test_no_failure_is_bounded_by_the_number_of_directions():
    found = estimate(alr.DirectionalSampling(directions=200), lambda x1, x2: 1)
    assert found.status == "no_failure_found"
    assert found.pf_interval == pytest.approx((0, 1 - 0.025 ** (1 / 200)), rel=0.02)


def test_certain_failure_has_an_interval():
    low, high = estimate(alr.DirectionalSampling(directions=20), lambda x1, x2: -1).pf_interval
    assert 0.8 < low < high == 1


def test_a_skipped_run_on_a_ray_is_bridged():
    def g(x1, x2):
        radius = np.hypot(x1, x2)
        return np.where(np.abs(radius - 5) < 0.6, np.nan, 2 - radius)

    found = estimate(alr.DirectionalSampling(directions=5), g)
    assert found.pf == pytest.approx(outside(2), rel=1e-6)


@pytest.mark.parametrize("lost", [lambda r: r < 2.5, lambda r: r > 1.5], ids=["start", "most"])
def test_a_ray_that_has_lost_an_end_is_completed(lost):
    def g(x1, x2):
        radius = np.hypot(x1, x2)
        return np.where((x1 > 0) & lost(radius), np.nan, 2 - radius)

    found = estimate(alr.DirectionalSampling(directions=20), g)
    assert found.pf == pytest.approx(outside(2), rel=1e-6)
