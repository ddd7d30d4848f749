"""An expansion's moments and indices hold for independent inputs alone."""

import numpy as np
import pytest

import alrflow as alr

U = np.random.default_rng(0).standard_normal((60, 3))
CORRELATED = np.column_stack([U[:, 0], U[:, 2], 0.8 * U[:, 0] + 0.6 * U[:, 1]])
NORMALS = [alr.Normal(mean=0, std=1)] * 3
FIGURES = {
    "mean_": lambda pce: pce.mean_,
    "variance_": lambda pce: pce.variance_,
    "sobol_first_": lambda pce: pce.sobol_first_,
    "sobol_total_": lambda pce: pce.sobol_total_,
    "sobol_index": lambda pce: pce.sobol_index([0]),
    "univariate_effect": lambda pce: pce.univariate_effect(0, [1]),
}
pytestmark = pytest.mark.filterwarnings("error:.*holds only for independent")


def fitted(x, **options):
    return alr.PCE(degree=1, bootstrap=1, **options).fit(x, 6 - x[:, 0] - x[:, 2])


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_is_refused_or_comes_with_a_warning(name):
    with pytest.raises(alr.InputError, match=f"^{name}: .*alrflow.sensitivity"):
        FIGURES[name](fitted(U, independent=False))
    with pytest.warns(UserWarning, match=f"^{name} .*columns 0 and 2"):
        FIGURES[name](fitted(CORRELATED))


def test_dependence_without_correlation_is_seen():
    with pytest.warns(UserWarning, match="columns 0 and 1"):
        assert fitted(np.column_stack([U[:, 0], U[:, 0] ** 2, U[:, 2]])).variance_


def test_a_correlated_design_of_independent_inputs():
    assert fitted(CORRELATED, inputs=NORMALS, independent=True).variance_ == pytest.approx(2)


def test_chance_correlations_among_many_columns_raise_no_alarm():
    for seed in range(10):
        assert fitted(np.random.default_rng(seed).standard_normal((20, 40))).variance_


def test_a_refusal_leaves_prediction_and_inspection_working():
    pce = fitted(CORRELATED, independent=False)
    assert pce.predict([[1, 0, 1]]) == pytest.approx([4]) and not hasattr(pce, "variance_")
    with pytest.raises(alr.InputError, match=r"^independent: "):
        fitted(U, independent="no")


def test_indices_of_any_order():
    y = U[:, 0] + U[:, 0] * U[:, 2] + 2**0.5 * U.prod(axis=1)
    pce = alr.PCE(inputs=NORMALS, degree=3, bootstrap=1).fit(U, y)
    found = [pce.sobol_index(each) for each in (0, [2, 0], [0, 1], (0, 1, 2))]
    assert found == pytest.approx([0.25, 0.25, 0, 0.5])
    for bad in ([3], [0, 0], [], ["x1"], [0.5]):
        with pytest.raises(alr.InputError, match=r"^columns: "):
            pce.sobol_index(bad)
