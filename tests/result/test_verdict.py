import pytest

import alrflow as alr
from alrflow.result.result import with_targets
from tests.helpers import standard


def judged(*estimates, optimum=None):
    named = tuple(alr.Estimate(name=f"g{i}", **each) for i, each in enumerate(estimates))
    result = alr.Result(
        method="m", seed=1, runs=1, failed_runs=0, rounds=1, estimates=named, optimum=optimum
    )
    return with_targets(result, {each.name: 1e-3 for each in named})


MET = {"pf": 9e-4, "pf_interval": (8e-4, 1e-3)}
MISSED = {"pf": 2e-3, "pf_interval": (1.01e-3, 3e-3)}
OPEN = {"pf": 2e-4, "pf_interval": (1e-4, 1.01e-3)}
NOTHING = {"pf": 0.0, "pf_interval": (0, 1e-13), "status": "no_failure_found"}


@pytest.mark.parametrize(
    ("estimate", "verdict", "said"),
    [
        (MET, "met", "is MET. The 95% interval of β is 3.090 to 3.156"),
        (MISSED, "missed", "is MISSED"),
        (OPEN, "undecided", "It holds the target"),
        ({"pf": 5e-3, "pf_interval": (9.9e-4, 9e-3)}, "undecided", "It holds the target"),
        (MET | {"status": "not_converged"}, "undecided", "has not converged"),
        ({"pf": 1e-9}, "undecided", "gives no interval"),
        (NOTHING, "met", "is above 7.349"),
        (NOTHING | {"pf_interval": (0, 3e-3)}, "undecided", "is above 2.748"),
    ],
)
def test_the_verdict_goes_by_the_interval_and_not_by_the_estimate(estimate, verdict, said):
    result = judged(estimate)
    assert result.verdict == result.to_dict()["estimates"][0]["verdict"] == verdict
    assert said in " ".join(repr(result).split()) and said in result._repr_html_()


def test_the_worst_verdict_is_that_of_the_whole():
    assert judged(MET, OPEN).verdict == "undecided"
    assert judged(MISSED, OPEN, MET).verdict == "missed"


@pytest.mark.parametrize(
    ("estimates", "feasible", "status", "said"),
    [
        ((MET, NOTHING), True, "converged", "The cheapest design that meets the target is b = 2"),
        ((NOTHING,), True, "no_failure_found", "The cheapest"),
        ((MET, MISSED), False, "converged", "No design was found within the bounds that meets"),
        ((OPEN,), False, "converged", "that is sure to meet the target"),
        ((MET | {"status": "not_converged"},), False, "not_converged", "do not rely on its design"),
    ],
)
def test_a_design_is_feasible_only_if_every_target_is_met(estimates, feasible, status, said):
    result = judged(*estimates, optimum=alr.Optimum(cost=4, values={"b": 2}))
    assert (result.to_dict()["optimum"]["feasible"], result.status) == (feasible, status)
    assert said in " ".join(repr(result).split())


@pytest.mark.parametrize(("method", "verdict"), [("monte_carlo", "missed"), ("form", "undecided")])
def test_every_method_gets_a_verdict(method, verdict):
    assert alr.run(standard("2 - x1", target={"beta": 3}), method, seed=1).verdict == verdict


def test_a_study_without_a_target_has_no_verdict():
    result = alr.run(standard("2 - x1"), "form")
    assert result.verdict is None and "verdict" not in str(result.to_dict())


def test_a_limit_state_that_the_table_of_targets_leaves_out_is_named():
    problem = standard("x1", failure={"a": "g >= 3", "b": "g >= 1"}, target={"beta": {"a": 2}})
    result = alr.run(problem, "monte_carlo", seed=1)
    assert result.verdict == "met" and "b has NO TARGET" in repr(result)


@pytest.mark.parametrize("probes", [False, True])
def test_a_target_that_is_met_without_probes_has_a_warning(probes):
    method = alr.ActiveLearning(probes=probes, batch=5)
    result = alr.run(standard("3 - x1", target={"beta": 2}), method, seed=1)
    assert result.verdict == "met" and ("has not looked" in str(result.warnings)) != probes
