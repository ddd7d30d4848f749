import json
from dataclasses import replace

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.protocol import Training
from alrflow.learning.fit.trended import Trended
from alrflow.learning.tasks import compute_here
from tests.helpers import normals, standard

INPUTS = Inputs(alr.Problem(normals(2)).space)
U, ELSEWHERE = np.random.default_rng(0).uniform(-3, 3, (2, 200, 2))


def wavy(u):
    return 2 - u[:, 0] + np.sin(2 * u[:, 1]) + np.abs(u[:, 0] - u[:, 1])


def fit(regressor, g, runs=24, memory=None, noise=None):
    training = Training("g", INPUTS, U[:runs], g(U[:runs]), 1)
    return compute_here([Trended(regressor, noise).fit(training, memory or {})])[0]


def errors(belief, g):
    """And the standard deviations, in latent units."""
    mean, std = belief.moments(ELSEWHERE)
    return mean - belief.warp(g(ELSEWHERE)), std


@pytest.mark.parametrize(
    "regressor",
    [alr.SVR(C=1e5, epsilon=1e-4, length_scale=0.2), alr.LRA(rank=4, degree=8)],
    ids=["svr", "lra"],
)
def test_a_trend_that_interpolates_does_not_make_the_kriging_sure(regressor):
    belief = fit(regressor, wavy).belief
    assert belief.model.regressor.predict(U[:24]) == pytest.approx(wavy(U[:24]), abs=0.1)
    error, std = errors(belief, wavy)
    assert np.mean(np.abs(error) < 2 * std) > 0.8


def test_a_trend_that_predicts_well_is_used():
    def polynomial(u):
        return 3 - u[:, 0] + 0.2 * u[:, 0] * u[:, 1] ** 2

    good, poor = (
        fit(alr.PCE(degree=each, q_norm=1, method="ols"), polynomial, runs=15).belief
        for each in (3, 1)
    )
    (error, std), (poor_error, poor_std) = errors(good, polynomial), errors(poor, polynomial)
    assert np.abs(error).mean() < 0.01 * np.abs(poor_error).mean()
    assert 0.3 < np.median(std / poor_std) < 0.7


def test_the_options_are_kept_until_the_design_has_grown():
    memory = fit(alr.LRA(rank=(1, 2), degree=(1, 2)), wavy, runs=20).memory
    assert json.loads(json.dumps(memory)) == memory
    memory["trend"]["options"] = {"rank": 1, "degree": 5}
    kept, tuned = (fit(alr.LRA(rank=(1, 2), degree=(1, 2)), wavy, n, memory) for n in (25, 26))
    assert (kept.belief.model.regressor.degree_, kept.memory["trend"]["runs"]) == (5, 20)
    assert tuned.belief.model.regressor.degree_ < 3 and tuned.memory["trend"]["runs"] == 26


def test_replicates_agree_at_the_runs_and_scatter_between_them():
    belief = replace(fit(alr.PCE(degree=2), wavy).belief, inflation=1.0)
    assert belief.replicates(U[:24]).std(axis=1).max() < 1e-3
    assert belief.replicates(ELSEWHERE).std(axis=1) == pytest.approx(belief.moments(ELSEWHERE)[1])


def test_noise_that_is_declared_is_smoothed():
    def noisy(u):
        return 3 - u[:, 0] + 0.2 * np.random.default_rng(1).standard_normal(len(u))

    belief = fit(alr.PCE(degree=1), noisy, runs=60, noise=True).belief
    assert belief.warp.invert(np.array(belief.noise)) == pytest.approx(0.2, rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (alr.PCE, {"learning": "fbr"}),
        (alr.LRA, {"learning": "cmm", "stop": "beta_stability & beta_interval"}),
        (alr.SVR, {}),
    ],
)
def test_they_converge_on_what_they_cannot_fit(kind, options):
    problem = standard("2.5 - x1 + 0.4 * sin(2 * x2)")
    x2, weights = np.polynomial.hermite_e.hermegauss(60)
    pf = np.average([alr.result.pf_of(2.5 + 0.4 * np.sin(2 * x)) for x in x2], weights=weights)
    found = alr.run(problem, alr.ActiveLearning(surrogate=kind(), max_runs=60, **options), seed=1)
    assert found.status == "converged" and isinstance(found.surrogate.regressor, kind)
    assert found.beta == pytest.approx(alr.result.beta_of(pf), rel=0.01)


@pytest.mark.slow
def test_a_resumed_analysis_ends_as_an_uninterrupted_one(tmp_path):
    problem = standard("2.5 - x1 + 0.4 * sin(2 * x2)")

    def run(max_runs, directory):
        method = alr.ActiveLearning(surrogate="pce", design={"size": 10}, max_runs=max_runs)
        return alr.run(problem, method, seed=1, directory=directory)

    run(12, tmp_path)
    assert run(16, tmp_path).to_dict() == run(16, None).to_dict()
