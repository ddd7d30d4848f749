import numpy as np
import pytest

from alrflow.surrogates.default.warp import Warp, best_warp
from alrflow.surrogates.gaussian.solution import Solution

G = np.linspace(-30, 50, 81)


@pytest.mark.parametrize("shape", [None, (0.0, 3.0), (-2.0, -1.0), (3.0, -3.0)])
def test_a_warp_keeps_order_and_sign_and_can_be_undone(shape):
    warp = Warp(4.0, shape)
    assert np.array_equal(np.sign(warp(G)), np.sign(G))
    assert (np.diff(warp(G)) > 0).all()
    assert warp(np.array([4e-6])) == pytest.approx(1e-6, rel=1e-4)
    assert warp.invert(warp(G)) == pytest.approx(G, abs=1e-9)


def test_the_grid_finds_the_warp_that_makes_a_trend_of_the_values():
    x = np.linspace(-3, 3, 31)
    g = Warp(2.0, (0.0, -1.0)).invert(x)
    solution = Solution(np.eye(31), np.c_[np.ones(31), x], g, 0.0)
    assert best_warp(solution, g, 2.0) == pytest.approx((0, -1))
