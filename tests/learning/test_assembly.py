import pytest
from sklearn.linear_model import BayesianRidge, LinearRegression

import alrflow as alr
from alrflow.learning.options import blocks_of

INTERVAL, STABLE = alr.BetaInterval(0.02), alr.BetaStability(0.01)


def blocks(**options):
    return blocks_of(alr.ActiveLearning(**options))


@pytest.mark.parametrize(
    ("options", "learning", "rule", "steps"),
    [
        ({}, "sur", INTERVAL, 2),
        ({"surrogate": BayesianRidge()}, "u", INTERVAL, 2),
        *(({"surrogate": name}, "sur", INTERVAL, 2) for name in ("pce", "lra", "svr")),
        ({"surrogate": LinearRegression()}, "cmm", STABLE & alr.BetaInterval(0.04), 2),
        *(
            (
                {"surrogate": each, "learning": "cmm", "stop": "beta_stability & beta_interval"},
                "cmm",
                alr.BetaStability(0.02) & INTERVAL,
                2,
            )
            for each in ("lra", LinearRegression())
        ),
        ({"learning": "eff", "stop": "beta_stability"}, "eff", alr.BetaStability(0.02), 3),
        (
            {"stop": ["pf_bounds", "beta_bounds(0.3)"]},
            "sur",
            alr.PfBounds() & alr.BetaBounds(0.3),
            2,
        ),
        ({"preset": "uqlab"}, "u", alr.BetaBounds(0.02), 2),
        ({"preset": "uqlab", "surrogate": "pce"}, "fbr", alr.BetaBounds(0.02), 2),
        ({"preset": "uqlab", "surrogate": "svr"}, "cmm", STABLE, 2),
        ({"preset": "ak_mcs"}, "u", alr.NothingToLearn(), 1),
        ({"preset": "egra", "successive": 5}, "eff", alr.NothingToLearn(), 5),
    ],
    ids=lambda each: str(each)[:50],
)
def test_the_other_blocks_adapt(options, learning, rule, steps):
    found = blocks(tolerance=0.02, **options)
    assert found.selection.function.name == learning
    assert (found.stopping.rule, found.stopping.streak.length) == (rule, steps)


@pytest.mark.parametrize(
    ("preset", "surrogate", "estimator"),
    [
        ("uqlab", alr.PCKriging, alr.SubsetSimulation),
        ("ak_mcs", alr.Kriging, alr.MonteCarlo),
        ("apck_mcs", alr.PCKriging, alr.MonteCarlo),
        ("egra", alr.Kriging, alr.MonteCarlo),
    ],
)
def test_the_presets_are_the_published_methods(preset, surrogate, estimator):
    found = blocks(preset=preset)
    regressor = found.fitting.surrogate.regressor
    assert (type(regressor), regressor.kernel) == (surrogate, "gaussian")
    assert type(found.estimation.estimator) is estimator


def test_the_uqlab_preset_has_the_manuals_defaults():
    found = blocks(preset="UQLab")
    subset = found.estimation.estimator
    assert (subset.batch, subset.p0, subset.proposal) == (10**5, 0.15, "uniform")
    assert found.stopping.rule == alr.BetaBounds(0.01)
    assert found.fitting.surrogate.regressor.degree == (1, 3)
    assert (found.design.size(2, 1), found.design.size(8, 1)) == (10, 16)


@pytest.mark.parametrize(
    ("options", "threshold"),
    [
        ({}, None),
        ({"preset": "ak_mcs"}, 2),
        ({"preset": "egra"}, 1e-3),
        ({"stop": "beta_bounds | lf(3)"}, 3),
    ],
)
def test_the_threshold_of_nothing_to_learn(options, threshold):
    assert blocks(**options).selection.threshold == threshold


class Scoring:
    def score(self, candidates):
        return candidates.std


@pytest.mark.parametrize(("learning", "given"), [("fbr", True), (Scoring, True), ("u", False)])
def test_replicates_are_made_for_those_who_may_read_them(learning, given):
    assert blocks(surrogate="pce", learning=learning).selection.replicates == given


def test_bounds_are_estimated_wherever_there_is_a_standard_deviation():
    assert blocks(surrogate="svr", estimator="mc").estimation.has_std
    assert not blocks(surrogate="svr", preset="ak_mcs").estimation.has_std


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"surrogate": "svr", "learning": "u", "preset": "uqlab"},
            "use one of: cmm. Or use one of the surrogates: auto, kriging",
        ),
        (
            {"surrogate": "kriging", "learning": "fbr"},
            "sur, u, eff, cmm. Or use one of the surrogates: pce",
        ),
        (
            {"surrogate": "lra", "stop": "beta_bounds", "preset": "uqlab"},
            "beta_stability, pf_stability",
        ),
        ({"surrogate": {"name": "kriging", "kernal": "x"}}, "surrogate.kernal: .* 'kernel'"),
        ({"surrogate": {"name": "kriging", "kernel": "matern"}}, "Did you mean 'matern"),
        ({"surrogate": {"name": "pce", "degree": 0}}, "degree: must be"),
        ({"surrogate": object()}, "no method fit"),
        ({"estimator": "form"}, "unknown estimator"),
        ({"estimator": {"batch": 10}}, "needs a key 'name'"),
        ({"learning": Scoring, "stop": "nothing_to_learn"}, "needs a built-in learning function"),
        ({"stop": INTERVAL & object()}, "no method distance"),
        ({"stop": "beta_bounds + 1"}, "joined by & and |"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(alr.InputError, match=message):
        alr.ActiveLearning(**options)


def test_the_guards_get_the_tolerance():
    assert blocks(tolerance=0.03).stopping.tolerance == 0.03
