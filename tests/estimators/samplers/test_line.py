import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import column, estimate, parabola, plane


def test_lines_and_batch():
    found = estimate(alr.LineSampling(lines=25, batch=10, adaptive=False), parabola)
    assert column(found, "lines") == [10, 20, 25]
    shares = stats.norm.sf(found.details["line_data"]["distances"])
    assert (found.pf, found.pf * found.cov) == pytest.approx((shares.mean(), stats.sem(shares)))


def test_each_direction_weighs_by_its_lines_and_its_own_probability():
    found = estimate(alr.LineSampling(lines=30, batch=20, towards={"x1": 3, "x2": 2}), plane)
    lines = found.details["line_data"]
    before, after = np.split(stats.norm.sf(lines["distances"]), [20])
    weights = np.array([20, 10]) * stats.norm.sf(3 / lines["directions"][[0, -1], 0])
    weights /= weights.sum()
    assert found.pf == pytest.approx(weights @ [before.mean(), after.mean()])
    errors = weights * [stats.sem(before), stats.sem(after)]
    assert found.pf * found.cov == pytest.approx(np.hypot(*errors))


def test_lines_start_at_their_neighbours_distance_and_so_need_fewer_runs():
    method = alr.LineSampling(lines=1000, batch=500, adaptive=False)
    first, both = column(estimate(method, lambda x1, x2: np.expm1(3 * parabola(x1, x2))), "runs")
    assert both - first < 0.7 * first


def test_a_region_that_lines_step_over_is_told_of():
    def g(x1, x2):
        return np.where((np.abs(x1 - 1.5) < 0.3) & (np.abs(x2 - 1) < 0.5), -1, 3 - x1)

    found = estimate(alr.LineSampling(lines=100), g)
    assert found.status == "not_converged"
    assert "further limit state" in found.warnings[0]


def test_a_direction_whose_lines_miss_the_design_point_gives_way():
    found = estimate(alr.LineSampling(lines=10, towards={"x1": 0.2, "x2": 3}), plane)
    assert found.details["line_data"]["directions"][0] == pytest.approx([1, 0], abs=1e-6)
    fixed = alr.LineSampling(lines=10, towards={"x1": 2, "x2": 3}, adaptive=False)
    assert "further limit state" in estimate(fixed, plane).warnings[0]
