from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from alrflow.surrogates.default.evidence import Evidence
from alrflow.surrogates.default.starts import fresh_start
from alrflow.surrogates.default.variant import Variant
from alrflow.surrogates.gaussian.shared import SharedPosterior

RNG = np.random.default_rng(0)
X = RNG.normal(size=(25, 3))
Y = 3 + np.sin(X @ RNG.normal(size=(3, 4)))
PLAIN = Variant(False, "matern52", warped=False, noisy=False)


def posterior_of(y):
    evidence, theta = Evidence(PLAIN, X, y, 1.0), np.array([0.5, 1, 1.5, 0, -1, -1])
    return evidence.posterior(theta, evidence.solve(theta))


@pytest.mark.parametrize(("points", "error"), [(7, 1e-9), (500, 1e-5)])
def test_each_response_is_predicted_as_by_a_process_of_its_own(points, error):
    shared, x = SharedPosterior.of(posterior_of(Y[:, 0]), Y), RNG.normal(size=(points, 3))
    [(_, means, spread)] = shared.moments(x, lambda s: 2 * s)
    for j, y in enumerate(Y.T):
        own = posterior_of(y)
        mean, std = own.moments(x)
        assert means[:, j] == pytest.approx(mean + 2 * std, abs=error)
        assert shared.sizes[j] * spread == pytest.approx(std)
        assert shared.own_means(x, np.full(points, j)) == pytest.approx(mean)
        assert shared.first.smoother(x) @ y == pytest.approx(mean)
        assert shared.left_out_errors()[:, j] == pytest.approx(own.solution.leave_one_out()[0])


def test_a_response_and_its_negative_err_oppositely():
    shared = SharedPosterior.of(posterior_of(Y[:, 0]), np.outer(Y[:, 0], [1, -2]))
    assert shared.correlation(np.arange(2)) == pytest.approx(np.array([[1, -1], [-1, 1]]))


@pytest.mark.parametrize(
    "variant",
    [PLAIN, replace(PLAIN, squared=True), Variant(False, "matern52", True, True, ridges=1)],
)
def test_the_evidence_of_several_responses_has_the_gradient_of_its_value(variant):
    evidence = Evidence(variant, X, Y, 3.0)
    theta = fresh_start(evidence) + 0.1
    cost, gradient = evidence(theta)
    assert cost == pytest.approx(evidence.value(theta))
    assert gradient == pytest.approx(approx_fprime(theta, evidence.value, 1e-6), abs=2e-2)


def test_a_single_column_has_the_evidence_of_that_response():
    variant = Variant(False, "gaussian", warped=True, noisy=True)
    alone, column = Evidence(variant, X, Y[:, 0], 3.0), Evidence(variant, X, Y[:, :1], 3.0)
    theta = fresh_start(alone)
    assert column(theta)[0] == pytest.approx(alone(theta)[0])
    assert column(theta)[1] == pytest.approx(alone(theta)[1], abs=1e-6)
