import numpy as np
import pytest
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import estimate, parabola, sizes, watch

TAIL = stats.norm.sf(3)


@pytest.mark.parametrize(
    ("formula", "factor"), [("breitung", 3), ("hohenbichler", stats.norm.pdf(3) / TAIL)]
)
def test_formula(formula, factor):
    exact = TAIL / np.sqrt(1 - 0.2 * factor)
    assert estimate(alr.SORM(formula=formula), parabola).pf == pytest.approx(exact)
    inverted = estimate(alr.SORM(formula=formula), lambda x1, x2: -parabola(x1, x2))
    assert 1 - inverted.pf == pytest.approx(exact)


def test_curvature_step():
    _, asked = watch(alr.SORM(curvature_step=0.4), parabola)
    assert sorted(asked[-1][:, 1]) == pytest.approx([-0.8, -0.4, 0, 0, 0.4, 0.8])


def test_two_step_sizes_cancel_a_quartic_term():
    found = estimate(alr.SORM(curvature_step=0.4), lambda x1, x2: parabola(x1, x2) + x2**4)
    assert found.details["curvatures"] == pytest.approx([-0.2])


def test_principal_curvatures_off_the_axes():
    found = estimate(alr.SORM(), lambda x1, x2, x3: 5 * (3 - x1 + 0.1 * x2**2 + 0.1 * x2 * x3), 3)
    hessian = np.array([[0, 0, 0], [0, 0.2, 0.1], [0, 0.1, 0]])
    assert found.details["curvatures"] == pytest.approx(np.linalg.eigvalsh(hessian[1:, 1:]))
    assert found.details["hessian"] == pytest.approx(5 * hessian, abs=1e-9)


def test_formulas_that_disagree_are_told_of():
    assert not estimate(alr.SORM(), parabola).warnings
    found = estimate(alr.SORM(), lambda x1, x2: 3 - x1 - 0.145 * x2**2)
    assert "formulas disagree" in found.warnings[0]


def assert_is_forms_value(found, why):
    assert (found.status, found.pf) == ("not_converged", pytest.approx(TAIL))
    assert why in found.warnings[-1]


def test_no_correction_for_too_much_curvature():
    found = estimate(alr.SORM(formula="hohenbichler"), lambda x1, x2: 3 - x1 - 0.16 * x2**2)
    assert_is_forms_value(found, "as much as a sphere")


def test_no_correction_without_its_runs():
    needed = sum(sizes(watch(alr.SORM(), parabola)[1]))
    assert_is_forms_value(estimate(alr.SORM(max_runs=needed - 1), parabola), "max_runs")


@pytest.mark.parametrize("dimension", [2, 3])
def test_no_correction_when_its_runs_fail(dimension):
    def g(x1, x2, *_):
        return np.where(np.abs(np.abs(x2) - 0.1) < 0.01, np.nan, 3 - x1)

    assert_is_forms_value(estimate(alr.SORM(), g, dimension), "runs gave no result")


def test_the_hessian_is_whole():
    """At the design point (3, 0, 0), with terms along the normal and across it."""
    hessian = np.array([[0.1, 0.05, -0.03], [0.05, 0.2, 0.1], [-0.03, 0.1, 0]])

    def g(*x):
        step = np.transpose(x) - [3, 0, 0]
        return -step[:, 0] + 0.5 * np.sum(step @ hessian * step, axis=1)

    assert estimate(alr.SORM(), g, 3).details["hessian"] == pytest.approx(hessian, abs=1e-6)
