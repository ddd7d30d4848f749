import numpy as np
import pytest
from scipy import stats

from alrflow.methods.line_posterior import covariance


def test_the_covariance_of_two_line_probabilities():
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([-1, -2])
    exact = both - stats.norm.cdf(-1) * stats.norm.cdf(-2)
    assert covariance(np.array(1.0), np.array(2.0), np.array(0.6)) == pytest.approx(exact, rel=1e-3)
