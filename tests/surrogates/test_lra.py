import numpy as np
import pytest

import alrflow as alr

rng = np.random.default_rng(0)
X, NEW = rng.standard_normal((70, 2)), rng.standard_normal((50, 2))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_on_a_grid_the_rank_is_that_of_the_truncated_svd(rank):
    # Cubics take any values at four points, so the best products are the singular pairs.
    table = np.random.default_rng(0).standard_normal((4, 4)) * [27, 9, 3, 1]
    grid = np.indices((4, 4)).reshape(2, -1).T
    left, sizes, right = np.linalg.svd(table)
    expected = left[:, :rank] * sizes[:rank] @ right[:rank]
    model = alr.LRA(rank=rank, degree=3).fit(grid, table.ravel())
    assert model.rank_ == rank
    assert model.predict(grid) == pytest.approx(expected.ravel(), abs=0.05)


def test_of_a_range_the_rank_with_the_least_error_is_taken():
    y = 3 * X[:, 0] * X[:, 1] + 1
    one, chosen = (alr.LRA(rank=rank, degree=1).fit(X, y) for rank in (1, (1, 2)))
    assert chosen.rank_ == 2
    assert chosen.cv_error_ < 0.1 * one.cv_error_


@pytest.mark.parametrize(("degree", "chosen"), [(2, 2), ((1, 3), 3), ((1, 2), 2), (5, 5)])
def test_with_one_input_it_is_the_least_squares_polynomial_of_that_degree(degree, chosen):
    x = np.linspace(-1, 1, 40)
    model = alr.LRA(rank=1, degree=degree).fit(x[:, None], np.exp(x))
    assert model.degree_ == chosen
    expected = np.polyval(np.polyfit(x, np.exp(x), chosen), NEW[:, 0])
    assert model.predict(NEW[:, :1]) == pytest.approx(expected)


def test_for_a_lognormal_input_the_polynomials_are_in_its_logarithm():
    def f(z):
        return (3 + z[:, 0]) * (2 - z[:, 1])

    model = alr.LRA(inputs=[alr.Lognormal(mean=1, cov=0.5)] * 2, rank=1, degree=1)
    assert model.fit(np.exp(X), f(X)).predict(np.exp(NEW)) == pytest.approx(f(NEW), abs=1e-6)
