import pytest
from sklearn.linear_model import LinearRegression

import alrflow as alr
from alrflow.learning.findings.review import Opinion
from alrflow.learning.options import blocks_of
from tests.helpers import FOUR_BRANCH, standard
from tests.learning.kit import pf_of

PLANE = {
    "preset": "uqlab",
    "surrogate": LinearRegression(),
    "estimator": {"name": "monte_carlo", "max_runs": 100_000},
    "stop": "beta_stability(0.2)",
    "max_runs": 25,
}


def test_a_preset_keeps_its_pf_but_not_a_narrow_interval_around_a_wrong_one(monkeypatch):
    problem, pf = standard("1.5 - x1 + 0.5 * x2**2"), 0.0377
    found = alr.run(problem, alr.ActiveLearning(**PLANE), seed=1)
    monkeypatch.setattr("alrflow.learning.assembly._review", lambda *_: None)
    alone = alr.run(problem, alr.ActiveLearning(**PLANE), seed=1)
    assert alone.status == "converged" and not alone.pf_interval[0] < pf < alone.pf_interval[1]
    assert found.status == "not_converged" and found.pf_interval[0] < pf < found.pf_interval[1]
    assert (found.pf, found.runs) == (alone.pf, alone.runs)


def test_a_preset_that_is_right_stays_converged():
    assert (
        alr.run(standard("2 - x1 + x2"), alr.ActiveLearning(**PLANE), seed=1).status == "converged"
    )


def test_the_outlook_does_not_call_a_doubted_interval_narrow():
    method = alr.ActiveLearning(**PLANE | {"max_runs": 11})
    found = alr.run(standard("1.5 - x1 + 0.5 * x2**2"), method, seed=1)
    assert found.details["outlook"]["tolerance_reached"] > 0.03


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, None),
        ({"stop": "beta_stability & beta_bounds"}, None),
        ({"stop": "pf_stability | beta_bounds"}, 0.01),
        ({"preset": "egra"}, 0.02),
        ({"preset": "egra", "stop": "pf_stability"}, 0.01),
        ({"preset": "uqlab", "surrogate": "svr"}, 0.01),
        ({"preset": "uqlab", "surrogate": "pce", "stop": "beta_bounds(0.1)"}, 0.1),
    ],
)
def test_who_gets_a_second_opinion(options, tolerance):
    review = blocks_of(alr.ActiveLearning(**options)).review
    assert (review and review.tolerance) == tolerance


def test_the_methods_own_interval_counts_too():
    opinion = Opinion(pf_of(3), (pf_of(3.01), pf_of(2.99)), 0.01)
    assert not opinion.notes(pf_of(3), (pf_of(3.05), pf_of(2.95)), "converged")
    assert opinion.notes(pf_of(3), (pf_of(3.05), pf_of(2.8)), "converged")[0].grave


def test_no_failure_is_not_believed_against_the_second_opinion():
    opinion = Opinion(1e-5, (1e-6, 1e-4), 0.01)
    assert opinion.notes(0.0, (0.0, 1e-7), "one_sided")[0].grave
    assert not opinion.notes(0.0, (0.0, 1e-3), "one_sided")


@pytest.mark.slow
def test_a_preset_that_misses_branches_is_not_converged():
    found = alr.run(standard(FOUR_BRANCH), alr.ActiveLearning(preset="uqlab"), seed=2)
    assert found.details["pf_bounds"][1] < 2.5e-3
    assert found.status == "not_converged"
    assert found.pf_interval[0] < 4.46e-3 < found.pf_interval[1]


@pytest.mark.slow
def test_the_uqlab_preset_with_lra_on_a_narrow_valley():
    inputs = {name: alr.Normal(mean=10, std=3) for name in ("x1", "x2")}
    g = alr.Formula("2.5 - 0.2357 * (x1 - x2) + 0.00463 * (x1 + x2 - 20)**4")
    method = alr.ActiveLearning(preset="uqlab", surrogate="lra")
    found = alr.run(alr.Problem(inputs, g), method, seed=1)
    assert found.status == "not_converged"
    assert found.pf_interval[0] < 2.86e-3 < found.pf_interval[1]
