import numpy as np
import pytest
from scipy.optimize import approx_fprime

from alrflow.surrogates.gaussian.kernels import KERNELS, Kernel
from alrflow.surrogates.gaussian.solution import Solution

X = np.random.default_rng(0).standard_normal((40, 3))
LENGTHS = [0.8, 1.5, 3.0]


def f(x):
    return np.sin(x[:, 0]) + 0.3 * x[:, 1] ** 2


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("criterion", ["ml", "reml", "loo"])
def test_analytic_gradients(kernel, criterion):
    def objective(theta):
        t = X / np.exp(theta)
        k, slope = Kernel(kernel).stationary(t)
        value, w = Solution(k, np.c_[np.ones(40), X[:, 0]], f(X), 1e-8).criterion(criterion)
        return value, -np.sum(Kernel(kernel).gradient(t, slope, [], w)[0] * t, axis=0)

    theta = np.log(LENGTHS) - 0.5
    assert objective(theta)[1] == pytest.approx(
        approx_fprime(theta, lambda t: objective(t)[0], 1e-6), abs=2e-3
    )
