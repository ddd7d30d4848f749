"""Active learning tells its PCE whether the inputs are independent: its runs cannot show that."""

import pytest

import alrflow as alr
from tests.helpers import standard


def regressor(**options):
    method = {"surrogate": "pce", "max_runs": 10}
    return alr.run(standard("6 - x1 - x2", **options), method, seed=1).surrogate.regressor


def test_dependent_inputs_have_the_figures_refused():
    pce = regressor(correlation={"pairs": [("x1", "x2", 0.8)]})
    with pytest.raises(alr.InputError, match=r"^variance_: .*alrflow.sensitivity"):
        _ = pce.variance_


def test_independent_inputs_are_not_judged_by_the_runs():
    pce = regressor()
    assert pce.independent is True and pce.variance_ == pytest.approx(2)
