import math

import numpy as np
import pytest
from scipy import integrate, stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.neural_network import MLPRegressor

import alrflow as alr
from alrflow.learning.options import blocks_of
from alrflow.learning.select import functions
from alrflow.learning.stop.rules import parse_rule
from tests.helpers import standard

PROBLEM, BETA = standard("2.5 - x1 - 0.1*x2**2"), 2.3613
SMALL = {"name": "subset_simulation", "batch": 10_000}


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "uqlab", "estimator": SMALL},
        *({"preset": name} for name in ("ak_mcs", "apck_mcs", "egra")),
        *({"surrogate": name} for name in ("kriging", "pce", "lra", "svr")),
        {"surrogate": GaussianProcessRegressor()},
        {
            "surrogate": MLPRegressor(
                hidden_layer_sizes=(8,), activation="tanh", solver="lbfgs", max_iter=300
            )
        },
        *(
            {"estimator": name}
            for name in (
                "monte_carlo",
                "importance_sampling",
                "line_sampling",
                "directional_sampling",
            )
        ),
        {"preset": "uqlab", "estimator": SMALL, "surrogate": "pce", "batch": 3},
        {
            "learning": "eff",
            "batch": 4,
            "stop": "pf_bounds(0.1) & pf_stability(0.1)",
            "design": "sobol",
        },
    ],
    ids=lambda options: str(options)[:60],
)
@pytest.mark.slow
def test_combinations_of_blocks(options):
    result = alr.run(PROBLEM, alr.ActiveLearning(max_runs=100, **options), seed=1)
    assert result.status == "converged"
    assert result.beta == pytest.approx(BETA, rel=0.025)


def test_the_uqlab_preset_has_the_manuals_defaults():
    method = alr.ActiveLearning(preset="UQLab")
    blocks = blocks_of(method)
    subset, stopping = blocks.estimation.estimator, blocks.stopping
    assert (subset.batch, subset.p0, subset.proposal) == (10**5, 0.15, "uniform")
    assert blocks.selection.function.name == "u"
    assert (stopping.rule, stopping.streak.length, stopping.guards) == (alr.BetaBounds(0.01), 2, ())
    assert blocks.fitting.surrogate.regressor.degree == (1, 3)
    assert (blocks.design.size(2, 1), blocks.design.size(8, 1)) == (10, 16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"surrogate": "svr", "learning": "u"},
            "use one of: cmm. Or use one of the surrogates: auto, kriging",
        ),
        (
            {"surrogate": "kriging", "learning": "fbr"},
            "sur, u, eff, cmm. Or use one of the surrogates: pce",
        ),
        ({"surrogate": "lra", "stop": "beta_bounds"}, "beta_stability, pf_stability"),
        ({"surrogate": {"name": "kriging", "kernal": "x"}}, "surrogate.kernal: .* 'kernel'"),
        ({"surrogate": {"name": "kriging", "kernel": "matern"}}, "Did you mean 'matern"),
        ({"surrogate": {"name": "pce", "degree": 0}}, "degree: must be"),
        ({"surrogate": object()}, "no method fit"),
        ({"estimator": "form"}, "unknown estimator"),
        ({"stop": "beta_bounds + 1"}, "joined by & and |"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(alr.InputError, match=message):
        alr.ActiveLearning(**options)


def test_eff_is_the_integral_that_defines_it():
    mean, std = np.array([0.3, -2.0]), np.array([0.5, 1.5])
    candidates = functions.Candidates(np.zeros((2, 1)), mean, std, np.zeros((1, 1)))
    exact = [
        integrate.quad(
            lambda g, m=m, s=s: (2 * s - abs(g)) * stats.norm.pdf(g, m, s),
            -2 * s,
            2 * s,
            points=[0],
        )[0]
        for m, s in zip(mean, std, strict=True)
    ]
    assert functions.EFF().score(candidates) == pytest.approx(exact)
    assert functions.EFF().weights(candidates) == pytest.approx(exact)


def test_fbr_stops_when_the_replicates_agree():
    def distance(replicates):
        candidates = functions.Candidates(
            np.zeros((1, 1)), np.ones(1), np.ones(1), np.zeros((1, 1)), None, np.array([replicates])
        )
        return functions.FBR().criterion(candidates, 0.01)

    assert distance([1, 1, 1, 1]) <= 1 < distance([1, 1, -1, 1])


def test_stopping_rules():
    pf = stats.norm.sf
    history = [
        {"pf": pf(3.06)},
        {
            "pf": pf(3),
            "pf_bounds": [pf(3.1), pf(2.95)],
            "surrogate_interval": [pf(3.03), pf(2.99)],
            "learning": 0.5,
        },
    ]
    distances = {
        "beta_bounds": 5,
        "beta_stability(0.04)": 0.5,
        "beta_interval": 1,
        "nothing_to_learn": 0.5,
        "pf_bounds(1)": (pf(2.95) - pf(3.1)) / pf(3),
        "Pf-Stability(1e-1)": 10 * (1 - pf(3.06) / pf(3)),
        "beta_bounds & beta_stability": 5,
        "beta_bounds | beta_stability & beta_interval": 2,
    }
    assert {text: parse_rule(text).distance(history) for text in distances} == pytest.approx(
        distances
    )
    assert (alr.BetaBounds(0.1) | alr.BetaStability()).distance(history) == pytest.approx(0.5)
    assert alr.BetaStability().distance(history[:1]) == math.inf


def test_a_rule_must_hold_in_successive_steps():
    class Always:
        def distance(self, history):
            return 0

    result = alr.run(PROBLEM, alr.ActiveLearning(stop=Always(), successive=4, probes=False), seed=1)
    assert len(result.history) == 4
