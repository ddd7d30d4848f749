import numpy as np
import pytest
from scipy import special

import alrflow as alr
from alrflow.surrogates.polynomial.families import family_of


@pytest.mark.parametrize(
    ("marginal", "classical"),
    [
        (alr.Normal(mean=0, std=1), lambda x: special.eval_hermitenorm(5, x)),
        (alr.Lognormal(log_mean=0, log_std=1), lambda x: special.eval_hermitenorm(5, np.log(x))),
        (alr.Uniform(lower=-1, upper=1), lambda x: special.eval_legendre(5, x)),
        (alr.Gamma(shape=3, scale=1), lambda x: special.eval_genlaguerre(5, 2, x)),
        (alr.Beta(a=2, b=4, lower=-1, upper=1), lambda x: special.eval_jacobi(5, 3, 1, x)),
    ],
)
def test_each_input_gets_its_classical_family(marginal, classical):
    u = np.linspace(-12, 12, 801)
    x, weights = marginal.from_normal(u), np.exp(-(u**2) / 2) / np.exp(-(u**2) / 2).sum()
    values = family_of(marginal).values(x, 5)
    np.testing.assert_allclose((values * weights) @ values.T, np.eye(6), atol=1e-7)
    assert abs(weights @ (values[5] * classical(x))) == pytest.approx(
        np.sqrt(weights @ classical(x) ** 2)
    )
