import numpy as np
import pytest
from scipy import stats

from alrflow.estimators.intervals import cov_of_sum, lognormal_interval, pooled, total_interval


def test_an_interval_ends_at_one():
    assert lognormal_interval(0.9, 0.5)[1] == total_interval(0.9, (0.8, 1), 0.5)[1] == 1


def test_two_equal_errors_widen_an_interval_by_the_root_of_two():
    alone = lognormal_interval(1e-3, 0.2)
    together = total_interval(1e-3, alone, 0.2)
    assert np.log(np.array(together) / 1e-3) == pytest.approx(
        np.sqrt(2) * np.log(np.array(alone) / 1e-3)
    )


def test_the_cov_of_a_sum():
    terms = np.array([0.0, 1, 2, 5])
    assert cov_of_sum(terms) == pytest.approx(stats.sem(terms, ddof=0) / terms.mean())
    assert cov_of_sum(0 * terms) is None


def test_pooled_estimates_add_their_variances():
    assert pooled([(1.0, 0.3), (2.0, 0.2), (0.0, None)]) == pytest.approx((1, 0.5 / 3))
