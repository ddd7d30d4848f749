import numpy as np
import pytest

from alrflow.estimators import roots


def line_of(g, tried=None):
    def on_the_line(u):
        if tried is not None:
            tried.append(u[0, 0])
        return g(u[:, 0])

    return roots.Lines(on_the_line, np.zeros((1, 1)), np.ones(1))


def newton(g, start=0.0, tried=None):
    ends = np.array([-10.0]), np.array([10.0])
    return roots.newton(line_of(g, tried), np.array([start]), -1.0, *ends)[0]


@pytest.mark.parametrize(
    ("g", "root"),
    [
        (lambda t: np.arctan(20 * (2.2 - t)), 2.2),
        (lambda t: np.sign(2.2 - t), 2.2),
        (lambda t: np.where(t < 2.2, 5 - t, -np.inf), 2.2),
        (lambda t: np.exp(-t) - np.exp(-2.2), 2.2),
        (lambda t: 1 + t**2, np.inf),
        (lambda t: -1 - t**2, -np.inf),
        (lambda t: np.where(t > 1, np.nan, 2.2 - t), np.nan),
        (lambda t: np.where(np.abs(t - 1) < 0.6, np.nan, 0.5 * (2.2 - t)), 2.2),
        (lambda t: 1e-6 * (2.2 - t), 2.2),
        (lambda t: 1 - np.exp(30 * (t - 2.2)), 2.2),
        (lambda t: np.maximum(3 * (2.2 - t), 0), 2.2),
    ],
    ids=[
        "steep",
        "jump",
        "collapse",
        "convex",
        "safe",
        "failing",
        "skipped",
        "gap",
        "flat",
        "exponential",
        "clipped",
    ],
)
def test_newton(g, root):
    assert newton(g) == pytest.approx(root, abs=2e-3, nan_ok=True)


def test_newton_does_not_leap_over_a_region():
    assert newton(lambda t: np.where(np.abs(t - 4) < 1.5, -1, 9.0)) == pytest.approx(2.5, abs=0.01)


def test_secant_slopes_find_a_straight_lines_root_at_once():
    tried = []
    newton(lambda t: 0.7 * (2.1 - t) + 1e-14, tried=tried)
    assert tried == pytest.approx([0, 1.47, 2.1])


@pytest.mark.parametrize(
    ("g", "root"),
    [
        (lambda t: -(t + 1) * (t - 0.5) * (t - 3.333), 3.333),
        (lambda t: -(t + 3) * (t + 1) * (t - 1.111), 1.111),
        (lambda t: -(t - 3.333) * (t - 5) * (t - 8), 3.333),
        (lambda t: 1 + t**2, np.inf),
        (lambda t: -1 - t**2, -np.inf),
    ],
)
@pytest.mark.parametrize("spline", [False, True])
def test_interpolation_takes_the_fall_next_to_the_first_way_point(g, root, spline):
    found = roots.interpolated(line_of(g), np.array([2.0, 3, 5, 7]), spline, reach=10)
    assert found == pytest.approx([root], abs=1e-4)


def test_bisection_takes_over_from_steps_that_shrink_slowly():
    tried = []
    assert newton(lambda t: (2.2 - t) ** 5, start=4.0, tried=tried) == pytest.approx(2.2, abs=0.01)
    assert len(tried) < 25
