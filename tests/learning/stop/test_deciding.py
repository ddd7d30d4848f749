import math

import pytest

import alrflow as alr
from alrflow.learning.stop.deciding import Goal
from benchmarks import problems
from tests.helpers import standard
from tests.learning.kit import pf_of

CURVED = "3 - x1 - 0.1 * x2**2 + 0.3 * sin(2 * x3) + 0.1 * x1 * x4"


def distance(beta, low, high, either_way=True):
    return Goal(pf_of(3), either_way).distance(pf_of(beta), (pf_of(high), pf_of(low)))


def test_an_interval_must_clear_the_target_with_room_to_spare():
    assert distance(3.6, 3.3, 9) < 1 < distance(3.6, 3.1, 3.7)
    assert distance(2.4, 0, 2.7) < 1 < distance(2.4, 2.3, 2.9)
    assert distance(2.4, 2.39, 2.41, either_way=False) == math.inf


def test_far_from_the_target_only_the_near_end_counts():
    assert distance(math.inf, 4, math.inf) < 1 and distance(12, 4, 20) < 1 < distance(12, 3.2, 20)


@pytest.mark.slow
def test_a_clear_verdict_takes_fewer_runs_and_still_has_its_guards():
    def run(**target):
        return alr.run(standard(CURVED, 4, target=target), seed=1)

    usual = run(beta=2)
    for beta, verdict in ((2, "met"), (3.6, "missed")):
        early = run(beta=beta, stop_when_decided=True)
        assert (early.verdict, early.status) == (verdict, "converged")
        assert early.runs < usual.runs - 3 and early.details["ruled_out"]["chance_if_gentle"] > 0.9
        assert "not known to the tolerance" in early.warnings[0]
    assert usual.verdict == "met" and not usual.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", [151, 347])
def test_a_narrow_valley_that_the_first_design_misses_is_not_called_safe(seed):
    case = problems.cases()["damped_oscillator"]  # β = 2.59, and at first it seems over 4
    target = {"beta": 2.9, "stop_when_decided": True}
    problem = alr.Problem(case.inputs, alr.Formula(case.g), target=target)
    assert alr.run(problem, alr.ActiveLearning(max_runs=32), seed=seed).verdict != "met"


def test_a_preset_cannot_stop_at_a_verdict():
    problem = standard("3 - x1", target={"beta": 2, "stop_when_decided": True})
    with pytest.raises(alr.InputError, match="cannot go with stop_when_decided"):
        alr.run(problem, alr.ActiveLearning(preset="uqlab"))
