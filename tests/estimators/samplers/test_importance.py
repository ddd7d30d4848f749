import numpy as np
import pytest
from numpy.random import default_rng
from scipy import stats

import alrflow as alr
from tests.estimators.helpers import estimate, plane, sizes, watch


def two_sides(x1, x2):
    return np.minimum(2 - x1, 3 + x1)


def test_max_runs_and_batch():
    _, asked = watch(alr.ImportanceSampling(around={"x1": 3}, max_runs=70, batch=30), plane)
    assert sizes(asked) == [3, 30, 30, 7]  # the first are probes


def test_max_runs_includes_forms():
    assert sum(sizes(watch(alr.ImportanceSampling(max_runs=200), plane)[1])) == 200


def test_around_gives_the_centre_and_the_weights_undo_it():
    found, asked = watch(alr.ImportanceSampling(around={"x1": 3, "x2": -1}), plane)
    u = np.vstack(asked[1:])
    assert u.mean(axis=0) == pytest.approx([3, -1], abs=0.1)
    weights = (stats.norm.pdf(u) / stats.norm.pdf(u - [3, -1])).prod(axis=1)
    assert found.pf == pytest.approx(np.mean(weights * (u[:, 0] >= 3)))


def test_a_far_centre_gets_some_of_the_samples():
    method = alr.ImportanceSampling(around=[{"x1": 2}, {"x1": -6}], max_runs=4000, batch=4000)
    found, [_, u] = watch(method, lambda x1, x2: 2 - x1)
    assert np.mean(u[:, 0] < -2) == pytest.approx(0.1, abs=0.02)
    assert found.pf == pytest.approx(stats.norm.sf(2), rel=0.07)


def test_form_finds_the_centres():
    both = estimate(alr.ImportanceSampling(), two_sides)
    assert [point["beta"] for point in both.details["design_points"]] == pytest.approx([2, 3])
    assert both.details["pf_form"] == pytest.approx(stats.norm.sf(2) + stats.norm.sf(3))

    one, asked = watch(alr.ImportanceSampling(form={"start": {"x1": -2}}), two_sides)
    assert asked[-1].mean(axis=0) == pytest.approx([-3, 0], abs=0.4)
    assert one.status == "not_converged"
    assert "opposite side" in one.warnings[0]


def test_a_failing_origin_is_the_centre():
    _, asked = watch(alr.ImportanceSampling(), lambda x1, x2: x1 - 2)
    assert asked[-1].mean(axis=0) == pytest.approx([0, 0], abs=0.4)


@pytest.mark.parametrize("rho", [0, 0.8])
def test_density_and_its_correlation(rho):
    method = alr.ImportanceSampling(
        density={"x1": alr.Normal(mean=3, std=2)},
        density_correlation={"pairs": [["x1", "x2", rho]]} if rho else None,
        batch=1000,
    )
    found, [_, u] = watch(method, plane)
    own = stats.multivariate_normal([3, 0], [[4, 2 * rho], [2 * rho, 1]])
    assert u.mean(axis=0) == pytest.approx(own.mean, abs=0.2)
    assert np.corrcoef(u.T)[0, 1] == pytest.approx(rho, abs=0.1)
    weights = stats.norm.pdf(u).prod(axis=1) / own.pdf(u)
    assert found.pf == pytest.approx(np.mean(weights * (u[:, 0] >= 3)), rel=1e-4)


def test_values_that_the_inputs_cannot_take_are_not_run():
    space = alr.Problem({"x": alr.Lognormal(mean=1, std=1)}).space
    method = alr.ImportanceSampling(density={"x": alr.Normal(mean=0, std=0.2)}, max_runs=1000)
    found = method.estimate(lambda u: space.to_physical(u)[:, 0] - 0.2, space, default_rng(0))
    assert 400 < found.history[-1]["runs"] < 600
    exact = stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(0.5)).cdf(0.2)
    assert found.pf == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"around": {"x1": 1}, "form": {}}, "only one of"),
        ({"around": 3}, "must be a FORM result"),
        ({"around": {"x1": "far"}}, "must be a number"),
        ({"around": alr.Estimate(pf=0.1)}, "without design points"),
        ({"density": {"x3": stats.norm()}}, "no random input"),
        ({"density": {"x1": 3}}, "must not hold constants"),
    ],
)
def test_options_that_cannot_work(options, message):
    with pytest.raises(alr.InputError, match=message):
        estimate(alr.ImportanceSampling(**options), plane)
