"""The options that line sampling and its Bayesian form share."""

from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, lagrange
from scipy.optimize import brentq

import alrflow as alr
from tests.estimators.helpers import BOWL_POINT, bowl, estimate, parabola, plane, watch

FIXED = {"estimation": "fixed", "length_scale": 2.0, "variance": 1.0}  # to spare the fits
both = pytest.mark.parametrize(
    "kind",
    [
        partial(alr.LineSampling, lines=12, batch=12),
        partial(alr.BayesianLineSampling, lines=1, samples=64, max_samples=64, kriging=FIXED),
    ],
    ids=["plain", "bayesian"],
)


def unit(*components):
    return np.array(components) / np.linalg.norm(components)


@both
@pytest.mark.parametrize(
    ("options", "direction"),
    [
        ({"direction": "gradient"}, unit(1, 0.4)),
        ({"direction": "form"}, unit(*BOWL_POINT)),
        ({"towards": {"x1": 2, "x2": -1}}, unit(2, -1)),
        ({"form": {"differences": "backward", "step": 1}}, unit(1, 0.5)),
        ({"direction": "form", "form": {"max_iterations": 1}}, unit(1, 0.4)),
    ],
    ids=repr,
)
def test_the_first_direction(kind, options, direction):
    details = estimate(kind(adaptive=False, **options), bowl).details
    assert details["direction"] == pytest.approx(direction, abs=3e-3)
    assert details["line_data"]["feet"] @ details["direction"] == pytest.approx(0)


@both
def test_adaptive_lines_turn_to_the_nearest_crossing(kind):
    options = {"towards": {"x1": 3, "x2": 1.5}}
    fixed = estimate(kind(adaptive=False, **options), plane).details["line_data"]
    crossings = fixed["feet"] + fixed["distances"][:, None] * fixed["directions"]
    assert crossings[:, 0] == pytest.approx(3)
    nearest = min(crossings[:11], key=np.linalg.norm)
    turned = estimate(kind(**options), plane).details["direction"]
    assert turned == pytest.approx(unit(*nearest))


@both
@pytest.mark.parametrize(
    ("root_finder", "given", "way_points"),
    [
        ("polynomial", None, [2, 5, 7]),
        ("polynomial", [4, 1, 2, 6, 3], [1, 2, 3, 4, 6]),
        ("spline", None, [2, 3, 4, 5, 6, 7]),
        ("spline", [4, 1, 2, 6, 3], [1, 2, 3, 4, 6]),
    ],
)
def test_root_finder_and_way_points(kind, root_finder, given, way_points):
    def quartic(x1, x2=0):
        return 3.5**4 - x1**4 + 50 * (3.5 - x1)

    method = kind(towards={"x1": 1}, adaptive=False, root_finder=root_finder, way_points=given)
    found, asked = watch(method, quartic)
    grid = next(i for i, batch in enumerate(asked) if len(batch) >= 10 * len(way_points))
    assert np.unique(asked[grid][:, 0]) == pytest.approx(way_points)
    through = CubicSpline if root_finder == "spline" else lagrange
    guess = brentq(through(way_points, quartic(np.array(way_points))), 2, 6)
    assert asked[grid + 1][:, 0] == pytest.approx(guess, abs=1e-4)
    assert found.details["line_data"]["distances"] == pytest.approx(3.5, abs=1e-3)


@both
def test_newtons_method_finds_each_crossing(kind):
    found = estimate(kind(towards={"x1": 1}), lambda x1, x2: np.expm1(parabola(x1, x2)))
    lines = found.details["line_data"]
    assert lines["distances"] == pytest.approx(3 - 0.1 * lines["feet"][:, 1] ** 2, abs=1e-4)


@both
def test_newtons_method_stands_in_where_a_way_point_fails(kind):
    found = estimate(kind(root_finder="spline"), lambda x1, x2: np.where(x1 > 6, np.nan, 3 - x1))
    assert found.details["line_data"]["distances"] == pytest.approx(3)


@both
def test_lines_that_meet_a_failed_run_are_left_out_and_told_of(kind):
    found = estimate(kind(), lambda x1, x2: np.where(x2 > 0.5, np.nan, 3 - x1))
    lines = found.details["line_data"]
    lost = np.sum(lines["feet"][:, 1] > 0.5)
    assert f"{lost} of {len(lines['feet'])} lines met a run without a result" in found.warnings[0]
    assert found.beta == pytest.approx(3, abs=0.1)


@both
def test_lines_lead_into_failure_from_a_failing_origin_too(kind):
    found = estimate(kind(towards={"x1": 2}), lambda x1, x2: x1 - 1)
    assert found.details["direction"] == pytest.approx([-1, 0])
    assert found.beta == pytest.approx(-1, abs=0.01)


@both
def test_form_gives_the_direction_where_the_origin_is_too_flat(kind):
    found = estimate(kind(adaptive=False), lambda x1, x2: 27 - np.abs(x1) ** 3 + 0.1 * x2)
    assert np.abs(found.details["direction"]) == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"way_points": [2]}, "two or more different"),
        ({"way_points": [2, 3, 2]}, "two or more different"),
        ({"towards": {"x1": 0}}, "gives no direction"),
    ],
)
def test_options_that_cannot_work(options, message):
    with pytest.raises(alr.InputError, match=message):
        estimate(alr.LineSampling(**options), plane)
