import numpy as np
import pytest
from scipy import stats

from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.prior import Observed, Prior
from alrflow.surrogates.gaussian.propagation import log_all_hold

PRIOR = Prior(Kernel("matern52"), np.array([2.0]), mean=1.0, variance=4.0)


def test_a_value_and_a_bound_give_a_truncated_normal():
    seen, at = Observed.exactly(np.array([[0.0]]), np.array([-1.0])), np.array([[1.5]])
    mean, std = (each.item() for each in PRIOR.given(seen).moments(at))
    exact = stats.truncnorm((0.5 - mean) / std, np.inf, mean, std)
    both, sites = PRIOR.bounded(seen, at, np.array([0.5]), np.ones(1))
    assert np.ravel(PRIOR.given(both).moments(at)) == pytest.approx(
        [exact.mean(), exact.std()], rel=0.03
    )
    assert sites.log_evidence == pytest.approx(stats.norm.logsf(0.5, mean, std), abs=1e-3)


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.9])
def test_the_chance_that_all_bounds_hold_agrees_with_scipy(shared):
    margins, correlation = np.linspace(-0.5, 1, 8), shared + (1 - shared) * np.eye(8)
    exact = stats.multivariate_normal(cov=correlation, seed=0).logcdf(margins)
    assert log_all_hold(margins, correlation) == pytest.approx(exact, abs=0.25)
