import math

import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.helpers import normals, standard
from tests.sensitivities.kit import ISHIGAMI

Z = stats.norm.ppf(0.95)


def values(found, measure):
    return list(found.measures[measure].values())


def test_morris_on_a_plane_gives_slope_times_standard_deviation():
    inputs = {"a": alr.Gumbel(mean=5, std=2), "c": 7, "b": alr.Lognormal(mean=1, std=0.5)}
    found = alr.screen(alr.Problem(inputs | normals(1), alr.Formula("a - c*b")), size=4, seed=1)
    assert found.measures["mu"] == pytest.approx({"a": 2, "b": -3.5, "x1": 0})
    assert values(found, "mu_star") == pytest.approx([2, 3.5, 0])
    assert values(found, "sigma") == pytest.approx([0, 0, 0], abs=1e-12)
    assert (found.runs, found.ranking, found.warnings) == (16, ("b", "a", "x1"), ())


def test_morris_on_a_product_gives_the_other_factor():
    found = alr.screen(standard("x1 * (x2 + 1)"), size=600, seed=1)
    assert values(found, "mu") == pytest.approx([1, 0], abs=0.1)
    assert values(found, "sigma") == pytest.approx([1, 1], abs=0.1)
    sizes = [stats.foldnorm(1).mean(), math.sqrt(2 / math.pi)]
    assert values(found, "mu_star") == pytest.approx(sizes, abs=0.07)


def test_morris_sees_an_input_whose_effect_repeats_over_half_its_range():
    assert alr.screen(ISHIGAMI, seed=1).measures["mu_star"]["x2"] > 1


def test_cotter():
    found = alr.screen(standard("3*x1 - x2 + 2*x2*x3", 4), "cotter")
    assert values(found, "odd") == pytest.approx([3 * Z, -Z, 0, 0])
    assert values(found, "even") == pytest.approx([0, 2 * Z**2, 2 * Z**2, 0])
    assert values(found, "cotter") == pytest.approx([3 * Z, Z + 2 * Z**2, 2 * Z**2, 0])
    assert (found.runs, found.ranking) == (10, ("x2", "x3", "x1", "x4"))


def test_a_sample_gives_regression_coefficients_and_rank_correlations():
    found = alr.screen(standard("3*x1 - 4*x2"), "sample", size=512, seed=1)
    assert values(found, "src") == pytest.approx([0.6, -0.8], abs=0.01)
    spearman = 6 / np.pi * np.arcsin(np.array([0.6, -0.8]) / 2)
    assert values(found, "spearman") == pytest.approx(spearman, abs=0.01) and not found.warnings
    assert "A plane explains only" in alr.screen(standard("x1*x2"), "sample", seed=1).warnings[0]


def test_morris_does_without_the_runs_that_give_no_result():
    found = alr.screen(standard("2*x1 + x2 + 0*sqrt(0.8 - x1)"), seed=1)
    assert found.failed_runs == sum(run.inputs["x1"] > 0.8 for run in found.design) > 0
    assert values(found, "mu") == pytest.approx([2, 1])
    assert "gave no value" in found.warnings[0] and "as few as" in found.warnings[1]


def test_cotter_says_what_lost_runs_leave_unknown():
    found = alr.screen(standard("x1 + 2*x2 + x3 + 0*sqrt(1 - x3)", 3), "cotter")
    assert values(found, "cotter") == pytest.approx([Z, 2 * Z, np.nan], nan_ok=True)
    assert found.ranking == ("x2", "x1") and found.to_dict()["measures"]["cotter"]["x3"] is None
    assert "x1, x2, so cotter may be too low" in found.warnings[1]
    assert "Nothing is known of x3" in found.warnings[2]


def test_dependent_inputs_are_moved_one_at_a_time_with_a_warning():
    problem = standard("x1 + 2*x2", correlation={"pairs": [("x1", "x2", 0.8)]})
    found = alr.screen(problem, seed=1)
    assert values(found, "mu") == pytest.approx([1, 2]) and "dependent" in found.warnings[0]
    x = problem.space.matrix([run.inputs for run in alr.screen(problem, "sample", seed=1).design])
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"method": "moris"}, "^method: .*'morris'"),
        ({"size": 1}, "^size: "),
        ({"size": 2.5}, "^size: "),
        ({"size": 10**9}, "^size: "),
        ({"method": "cotter", "size": 3}, "^size: is fixed"),
        ({"method": "sample", "size": 3}, "^size: must be from 4"),
        ({"of": "h"}, "^of: "),
        ({"workers": -1}, "^workers: "),
        ({"problem": alr.Problem(normals())}, "^model: "),
    ],
)
def test_bad_input_costs_no_run(options, said, tmp_path):
    with pytest.raises(alr.InputError, match=said):
        alr.screen(**{"problem": standard("x1"), "directory": tmp_path} | options)
    assert not list(tmp_path.iterdir())
