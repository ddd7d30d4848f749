import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.findings.details import explain
from tests.helpers import normals
from tests.learning.kit import assess, belief, points

ALPHA = np.sqrt([0.7, 0.2, 0.1])


def details(function, inputs=3):
    limit_states = alr.Problem(normals(inputs)).limit_states
    assessment = assess(belief(function, inputs=inputs))
    runs = points([0] * inputs, inputs=inputs)
    return explain(assessment, limit_states, runs, np.random.default_rng(0))


@pytest.mark.parametrize("beta", [-3, -0.8, -0.3, -0.01, 0, 0.3, 3])
def test_a_plane_has_the_design_point_and_importance_of_form_on_either_side(beta):
    found = details(lambda *x: beta - ALPHA @ x)
    [point] = found["design_points"]
    assert point["beta"] == pytest.approx(beta, abs=1e-3)
    assert point["u"] == pytest.approx(beta * ALPHA, abs=1e-3)
    assert list(found["importance"].values()) == pytest.approx(ALPHA**2, abs=0.03)


def test_if_the_origin_fails_each_safe_region_has_a_point():
    found = details(lambda x, y: np.maximum(x - 2, -2.3 - x), inputs=2)["design_points"]
    regions = [[point["beta"], *point["u"], point["share"]] for point in found]
    expected = [[-2, 2, 0, 0.68], [-2.3, -2.3, 0, 0.32]]
    assert np.array(regions) == pytest.approx(np.array(expected), abs=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_origin_decides_the_sign_of_beta_whichever_side_is_likelier(sign):
    found = details(lambda x, y: sign * (0.5 - np.hypot(x - 0.2, y)), inputs=2)["design_points"]
    assert found[0]["beta"] == pytest.approx(sign * 0.3, abs=1e-3)
    assert found[0]["u"] == pytest.approx([-0.3, 0], abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_a_search_that_strays_far_among_lognormal_inputs_does_not_overflow():
    inputs = {name: alr.Lognormal(mean=1, cov=0.3) for name in "ab"}
    problem = alr.Problem(inputs, alr.Formula("3 - (a - 1)**2 * 8 - (b - 1)**4 * 20"))
    found = alr.run(problem, alr.ActiveLearning(max_runs=30), seed=1).details["design_points"]
    assert found and all(np.isfinite([point["beta"], *point["u"]]).all() for point in found)
