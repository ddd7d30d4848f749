import numpy as np
import pytest
from scipy import stats

from alrflow.methods.line_posterior import covariance, posterior


def test_the_covariance_of_two_line_probabilities():
    both = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([-1, -2])
    exact = both - stats.norm.cdf(-1) * stats.norm.cdf(-2)
    assert covariance(np.array(1.0), np.array(2.0), np.array(0.6)) == pytest.approx(exact, rel=1e-3)


class HalfTogether:
    """Every line is as doubtful, but those with positive feet err together."""

    def predict(self, feet, return_std=False, return_cov=False):
        together = feet[:, 0] > 0
        joint = np.maximum(np.eye(len(feet)), np.outer(together, together))
        return np.full(len(feet), 2.0), joint if return_cov else np.ones(len(feet))


@pytest.mark.parametrize(("true_variance", "ratio"), [(False, 1), (True, 10)])
def test_by_the_true_variance_a_line_is_worth_all_that_err_with_it(true_variance, ratio):
    feet, rng = np.linspace(-1, 1, 20)[:, None], np.random.default_rng(0)
    worth = posterior(HalfTogether(), feet, rng, true_variance=true_variance).worth
    assert worth[10:] == pytest.approx(ratio * worth[:10])
