"""The options and safeguards of the search, which FORM and SORM share."""

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import BOWL_POINT, bowl, column, estimate, plane, sizes, watch

both = pytest.mark.parametrize("kind", [alr.FORM, alr.SORM])


def steep_bowl(x1, x2):
    """βκ is near 3, so HL-RF's full steps overshoot more each time."""
    return 3 - x1 + 0.5 * (x2 - 0.5) ** 2


@both
@pytest.mark.parametrize(
    ("differences", "sides"), [("forward", [1]), ("backward", [-1]), ("centred", [1, -1])]
)
def test_differences_and_step(kind, differences, sides):
    found, asked = watch(kind(differences=differences, step=0.25), bowl)
    beside = [side * 0.25 * axis for side in sides for axis in np.eye(2)]
    assert asked[0] == pytest.approx(np.array([*beside, [0, 0]]))
    lean = 0.1 * 0.25 * np.mean(sides)  # half the second derivative, times the step
    assert found.history[0]["gradient"] == pytest.approx([-1, -0.4 + lean])


@pytest.mark.parametrize("differences", ["forward", "centred"])
def test_a_side_whose_run_fails_gives_way(differences):
    def g(x1, x2):
        return np.where(x2 > 0, np.nan, 3 - x1 + 0.5 * x2)

    found = estimate(alr.FORM(differences=differences), g)
    assert found.history[0]["gradient"] == pytest.approx([-1, 0.5])


@both
def test_plain_hlrf_takes_full_steps_and_the_improved_one_converges(kind):
    plain = estimate(kind(algorithm="hlrf", max_iterations=20), steep_bowl)
    for here, there in zip(plain.history[:5], plain.history[1:], strict=False):
        gradient = here["gradient"]
        full = (gradient @ here["u"] - here["g"]) / (gradient @ gradient) * gradient
        assert there["u"] == pytest.approx(full)
    assert plain.status == "not_converged"

    improved = estimate(kind(max_iterations=20), steep_bowl)
    assert improved.status == "converged"
    assert improved.details["beta_hl"] == pytest.approx(3.0311, abs=1e-3)


def test_the_line_search_saves_a_search_that_would_overshoot():
    def g(x1):
        return np.arctan(3 - x1)

    assert estimate(alr.FORM(), g, 1).beta == pytest.approx(3, abs=1e-3)
    assert estimate(alr.FORM(algorithm="hlrf"), g, 1).status == "not_converged"


@both
@pytest.mark.parametrize(("option", "key"), [("tolerance_u", "step"), ("tolerance_g", "gap")])
@pytest.mark.parametrize("tolerance", [0.2, 1e-5])
def test_it_stops_at_the_first_point_within_tolerance(kind, option, key, tolerance):
    options = {"tolerance_u": 10, "tolerance_g": 10, "differences": "centred", option: tolerance}
    *before, last = column(estimate(kind(**options), bowl), key)
    assert last <= tolerance < min(before)


@both
def test_max_iterations(kind):
    found = estimate(kind(max_iterations=2), bowl)
    assert (found.status, len(found.history)) == ("not_converged", 2)
    assert "max_iterations was reached" in found.warnings[0]
    assert found.pf == pytest.approx(found.history[-1]["pf"], rel=1e-12)


@both
def test_max_runs(kind):
    found, asked = watch(kind(max_runs=7), bowl)
    assert 5 <= sum(sizes(asked)) <= 7
    assert "max_runs was reached" in found.warnings[0]


@both
def test_each_start_is_searched_and_the_nearest_point_leads(kind):
    def g(x1, x2):
        return np.minimum(3 - x1, 2 + x1)

    found = estimate(kind(start=[{"x1": 2}, {"x1": -1}, {"x1": 2.5}]), g)
    assert [point["x"]["x1"] for point in found.details["design_points"]] == pytest.approx([-2, 3])
    assert found.pf == pytest.approx(stats.norm.sf(2) + stats.norm.sf(3))
    assert not found.warnings


@both
@pytest.mark.parametrize("search", [0, 3])
def test_a_second_side_of_a_box_leads_to_all_four(kind, search):
    def g(x1, x2):
        return np.minimum(3 - np.abs(x1 + 0.1), 3.2 - np.abs(x2))

    betas = [point["beta"] for point in estimate(kind(search=search), g).details["design_points"]]
    assert betas == pytest.approx([2.9, 3.1, 3.2, 3.2])


@both
@pytest.mark.parametrize("search", [0, 1])
def test_a_further_search_finds_a_region_that_gives_no_sign(kind, search):
    found = estimate(kind(search=search), lambda x1, x2: np.minimum(3 - x1, 3.2 - x2))
    betas = [point["beta"] for point in found.details["design_points"]]
    assert betas == pytest.approx([3, 3.2][: 1 + search])


def test_half_spaces_that_overlap_are_counted_once():
    found = estimate(alr.FORM(start=[{"x1": 1}, {"x2": 1}]), lambda x1, x2: 1 - np.maximum(x1, x2))
    assert found.pf == pytest.approx(1 - stats.norm.cdf(1) ** 2, rel=1e-3)


def test_the_design_point_of_a_curved_limit_state():
    found = estimate(alr.FORM(differences="centred"), bowl)
    assert found.details["design_point_u"] == pytest.approx(BOWL_POINT, abs=1e-3)
    assert found.details["iterations"] <= 5  # without damping, it zigzags


def test_no_step_is_longer_than_eight():
    found = estimate(alr.FORM(), lambda x1: 20 - x1, 1)
    assert np.ravel(column(found, "u")) == pytest.approx([0, 8, 16, 20])


@pytest.mark.parametrize(
    ("g", "problem"),
    [
        (lambda x1, x2: 1.0, "g has no gradient"),
        (lambda x1, x2: np.nan, "runs gave no result"),
        (lambda x1, x2: 50 - x1, "left the range of possible inputs"),
        (lambda x1, x2: np.where(x1 < -5, 1, x1 - 50), "left the range of possible inputs"),
        (lambda x1, x2: 1 + np.abs(x1 - 1), "noisy or kinked"),
    ],
)
def test_a_search_that_gives_up_says_why(g, problem):
    found = estimate(alr.FORM(), g)
    assert found.status == "not_converged"
    assert problem in found.warnings[0]


def test_a_search_that_stalls_tries_centred_and_then_longer_differences():
    _, asked = watch(alr.FORM(step=0.01), lambda x1, x2: 1 + np.abs(x1 - 1))
    centred = [batch for batch in asked if len(batch) == 4]
    assert (centred[0][0] - centred[0][2]) / 2 == pytest.approx([0.01, 0])
    assert (centred[-1][0] - centred[-1][2]) / 2 == pytest.approx([0.03, 0])


def test_a_slow_search_ends_with_centred_differences_and_so_without_their_lean():
    found = estimate(alr.FORM(step=0.1), steep_bowl)
    assert found.beta == pytest.approx(3.0311, abs=1e-4)


def test_a_search_ends_as_close_as_rounding_allows():
    def never_zero(x1, x2):
        return np.round(bowl(x1, x2), 6) + 3e-7

    found = estimate(alr.FORM(tolerance_u=1e-9), never_zero)
    assert found.status == "converged"
    assert found.beta == pytest.approx(np.linalg.norm(BOWL_POINT), abs=1e-4)


def test_a_step_whose_run_fails_is_halved_even_without_the_line_search():
    method = alr.FORM(algorithm="hlrf", differences="centred", start={"x1": 1})
    found = estimate(method, lambda x1: np.where(x1 > 4, np.nan, 9 - x1**2), 1)
    assert np.ravel(column(found, "u")) == pytest.approx([1, 3])


def test_beta_includes_the_gap_that_a_loose_search_leaves():
    found = estimate(alr.FORM(tolerance_u=10, tolerance_g=10), plane)
    assert (len(found.history), found.beta) == (1, pytest.approx(3))


def test_a_budget_can_be_spent_to_the_last_run():
    assert sizes(watch(alr.FORM(max_runs=3), plane)[1]) == [3]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_saddle_is_left_whichever_side_fails(sign):
    found = estimate(alr.FORM(differences="centred"), lambda x1, x2: sign * (3 - x1 - x2**2 / 4))
    assert found.details["beta_hl"] == pytest.approx(sign * np.sqrt(8), abs=1e-3)


def test_a_search_from_beside_the_point_is_dropped_if_it_ends_farther_out():
    def g(x1, x2):
        beside = (x1 > 2.5) & (np.abs(np.abs(x2) - 0.75) < 0.05)
        return np.where(beside, -4 - x1, np.minimum(3 - x1, 4 + x1))

    found, asked = watch(alr.FORM(), g)
    assert np.vstack(asked)[:, 0].min() == pytest.approx(-4)
    assert found.beta == pytest.approx(3)


def test_a_limit_state_out_of_reach_on_the_failing_side_is_certain_failure():
    found = estimate(alr.FORM(), lambda x1, x2: x1 - 50)
    assert (found.status, found.pf) == ("converged", 1)


def test_safe_half_spaces_are_united_around_a_failing_origin():
    found = estimate(alr.FORM(start=[{"x1": 1}, {"x2": 1}]), lambda x1, x2: np.maximum(x1, x2) - 1)
    assert found.pf == pytest.approx(stats.norm.cdf(1) ** 2, rel=1e-3)


def test_a_start_must_be_within_its_inputs_bounds():
    space = alr.Problem({"x": alr.Uniform(lower=0, upper=1)}).space
    with pytest.raises(alr.InputError, match="cannot take"):
        alr.FORM(start={"x": 2}).estimate(None, space, None)
