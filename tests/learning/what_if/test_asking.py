import pickle

import numpy as np
import pytest

import alrflow as alr
from tests.helpers import standard
from tests.learning.kit import pf_of


@pytest.fixture(scope="module")
def result():
    inputs = {
        "R": alr.Normal(mean=9, std=1, characteristic=0.05, unit="kN"),
        "h": alr.Exponential(mean=1.5, std=1),
        "c": 1,
    }
    return alr.run(alr.Problem(inputs, alr.Formula("c * R - h - 3")), seed=1)


def test_a_curve_goes_beyond_the_bounds_of_its_input_and_its_band_covers(result):
    found = pickle.loads(pickle.dumps(result)).what_if(fragility={"h": [4, 0, 2]})
    curve, truth = found.fragility["h"], pf_of([6, 4, 2])
    assert curve["values"] == [0, 2, 4] and curve["pf"] == pytest.approx(truth, rel=0.15)
    assert np.all((curve["low"] <= truth) & (truth <= curve["high"]))
    assert found.design_values["R"]["characteristic_value"] == pytest.approx(9 - 1.645, abs=1e-3)
    assert "factor" not in found.design_values["h"] and found.reliable and not found.warnings
    assert "R [kN]" in repr(found) and "Pf of g given h" in repr(found)
    assert [axes.get_xlabel() for axes in found.plot().axes][1] == "h"


@pytest.mark.parametrize(
    ("asked", "said"),
    [
        ({"fragility": "c"}, "c is a constant"),
        ({"fragility": "H"}, "'H' is no random input"),
        ({"fragility": {"h": []}}, "fragility.h: must have 1 to 100"),
        ({"fragility": {"h": [np.nan]}}, "finite numbers"),
        ({"fragility": {"h": [-500]}}, "Check its unit"),
        ({"fragility": 3}, "must name inputs"),
        ({"characteristic": {"h": 95}}, "characteristic.h: must lie between 0 and 1"),
    ],
)
def test_what_is_refused(result, asked, said):
    with pytest.raises(alr.InputError, match=said):
        result.what_if(**asked)


@pytest.mark.slow
def test_an_unfinished_analysis_says_so_and_other_methods_have_no_answers():
    found = alr.run(standard("3 - abs(x1)"), alr.ActiveLearning(max_runs=11), seed=1).what_if()
    assert not found.reliable and "has not converged" in found.warnings[0]
    with pytest.raises(alr.AlrflowError, match="only active learning"):
        alr.run(standard("3 - x1"), "form").what_if()
    measured = standard("3 - x1", measurements={"m": {"of": "x1", "value": 1, "std": 1}})
    with pytest.raises(alr.AlrflowError, match="intervals or measurements"):
        alr.run(measured, alr.ActiveLearning(max_runs=4), seed=1).what_if()
