import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import estimate, plane, sizes, watch


def test_max_runs_and_batch():
    assert sizes(watch(alr.MonteCarlo(max_runs=250, batch=100), plane)[1]) == [100, 100, 50]


@pytest.mark.parametrize("confidence", [0.5, 0.99])
def test_the_interval_is_the_exact_binomial_one_of_the_runs_with_a_value(confidence):
    values = np.repeat([-1, 0, 1, np.nan], [6, 1, 73, 20])
    found = estimate(alr.MonteCarlo(max_runs=100, confidence=confidence), lambda *x: values)
    assert found.pf == 7 / 80
    assert found.cov == pytest.approx(np.sqrt((1 - found.pf) / 7))
    assert found.pf_interval == pytest.approx(stats.binomtest(7, 80).proportion_ci(confidence))


def test_a_long_history_is_thinned_and_keeps_its_end():
    found = estimate(alr.MonteCarlo(max_runs=1000, batch=1), plane)
    assert len(found.history) < 400
    assert found.history[-1]["runs"] == 1000
