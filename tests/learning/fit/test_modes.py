"""Several modes against one smooth process."""

import json

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.fit.default import Competition
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.field import Field
from alrflow.learning.fit.modes import finding
from alrflow.learning.fit.modes.rivalry import Rivalry, due
from alrflow.learning.fit.protocol import Training
from alrflow.learning.tasks import compute_here
from tests.helpers import normals
from tests.learning.kit import TARGET, belief, points, with_modes

INPUTS = Inputs(alr.Problem(normals(3)).space)
U = 2 * np.random.default_rng(0).standard_normal((50, 3))


def fit(g, u=U, memory=None):
    training = Training("g", INPUTS, u, g(u), 1)
    return compute_here([Rivalry(Competition(None)).fit(training, memory or {})])[0]


def least(u):
    return np.minimum(3 - u[:, 0] + 0.3 * u[:, 2], 4 * (2 - u[:, 1]))


@pytest.mark.parametrize(("sign", "side"), [(1, "least"), (-1, "greatest")])
def test_two_modes_are_each_learnt_exactly(sign, side):
    found = fit(lambda u: sign * least(u)).belief
    assert f"{side} of 2 modes" in found.label
    assert found.warp.invert(found.mean(U / 2)) == pytest.approx(sign * least(U / 2), abs=0.01)
    assert found.model.left_out(found.values, found.warp) == pytest.approx(found.values, abs=0.05)
    assert found.covariance(U / 2).diagonal() == pytest.approx(
        found.moments(U / 2)[1] ** 2, abs=1e-4
    )


def test_a_smooth_response_stays_with_one_process():
    assert fit(lambda u: 3 - u[:, 0] - 0.2 * u[:, 1] ** 2 + np.sin(u[:, 2])).belief.modes is None


def test_the_grouping_survives_the_journal_and_runs_that_end_out_of_order():
    memory = json.loads(json.dumps(fit(least, U[5:]).memory))
    labels = finding._labels(memory["rivals"]["least"]["groups"], U[::-1])[::-1]
    steep = least(U) == 4 * (2 - U[:, 1])
    assert (labels[:5] == -1).all() and len(set(zip(labels[5:], steep[5:], strict=True))) == 2
    assert fit(least, U, memory).belief.modes is not None


def test_the_smooth_process_takes_over_if_the_modes_become_one():
    memory = fit(least).memory
    assert "smooth" not in due(memory["rivals"], 50)
    assert fit(lambda u: 3 - u[:, 0], U, memory).belief.modes is None


def test_a_rival_far_behind_waits_until_the_design_has_grown():
    rivals = {
        "smooth": {"behind": 0, "restarted": 40},
        "least": {"behind": 15, "restarted": 45},
        "greatest": {"behind": 15, "restarted": 40},
    }
    assert due(rivals, 50) == {"smooth": True, "least": False}
    assert due(rivals, 56) == dict.fromkeys(rivals, True)
    assert due(rivals, 500) == {"smooth": True}
    assert "least" in due({"least": {"behind": 0, "restarted": 480, "groups": ["a", "b"]}}, 500)


def test_a_field_sees_a_steep_mode_in_its_own_unit():
    field = Field(TARGET.event, {0: fit(least).belief})
    half_way = field.mean(points(1.5, 0, 0, 0, 1, 0, inputs=3))
    assert half_way == pytest.approx([0.5, 0.5], abs=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_mode_that_is_least_sure_decides_and_widens_a_forecast(sign):
    whole = with_modes(belief(lambda x, y: 1, 0.01), belief(lambda x, y: 2, 2), sign=sign)
    mean, std, part = Field(TARGET.event, {0: whole}).moments(points(0, 0))
    assert (mean, std, part) == pytest.approx((2, 2, 1) if sign > 0 else (1, 0.01, 0))
    expected = (1, 2 - 1 / 1.96) if sign > 0 else (2, 2)
    assert whole.moments(points(0, 0)) == pytest.approx(expected, abs=1e-4)


def test_a_twin_that_agrees_is_not_fitted_and_one_that_differs_is():
    u = np.vstack([U, U[0] + 2e-6])
    assert len(fit(least, u).belief.values) == 50
    assert len(fit(lambda u: least(u) + (np.arange(51) == 50), u).belief.values) == 51


def test_values_too_large_to_square_leave_the_fit_finite():
    with np.errstate(over="raise", invalid="raise"):
        found = fit(lambda u: np.r_[-1e200, least(u[1:])]).belief
    assert np.isfinite(found.moments(U)).all()


@pytest.mark.slow
def test_a_tuned_mode_does_not_overrule_the_runs_of_another():
    """Two quadratics. One seems a plane on the few runs that it governs, and is sure of that."""
    angles = np.linspace(0, 1.5, 12)

    def g(a, b, c, d):
        return 35 - c * np.max(3 * c * np.cos(2 * angles) + (b - 5) * angles)

    means = {"a": (10, 1), "b": (5, 2), "c": (0, 1), "d": (18, 1)}
    inputs = {name: alr.Normal(mean=mean, std=std) for name, (mean, std) in means.items()}
    method = alr.ActiveLearning(batch=8, max_runs=48)
    result = alr.run(alr.Problem(inputs, alr.Function(g)), method, seed=1)
    for run in result.design:
        assert result.surrogate.predict(run.inputs) == pytest.approx(run.outputs["g"], abs=2)
