import json

import numpy as np
import pytest

import alrflow as alr
from alrflow.learning.findings import conclusion
from alrflow.learning.stop import stopping
from tests.helpers import TWO_NORMALS, cli, normals, standard, write
from tests.learning.kit import coordinates, pf_of

PLANE = standard("3 - x1")


class Stubborn:
    """A surrogate of 3 - x1 that is sure of `beta` - x1, until it has seen `learns_at` runs."""

    def __init__(self, beta=3.5, learns_at=10**6):
        self.beta, self.learns_at = beta, learns_at

    def fit(self, X, y):
        self.plane = np.polyfit(X[:, 0], y, 1)  # in the standardised units of y
        self.error = (len(X) < self.learns_at) * (self.beta - 3) * -self.plane[0]
        return self

    def predict(self, X, return_std=False):
        mean = np.polyval(self.plane, X[:, 0]) + self.error
        return (mean, np.full(len(X), 1e-3)) if return_std else mean


def run(problem=PLANE, directory=None, **options):
    return alr.run(problem, alr.ActiveLearning(**options), seed=1, directory=directory)


def second(estimate):
    return estimate.details["verification"]


def covered(estimate, pf):
    low, high = second(estimate)["pf_interval"]
    return low <= pf <= high


def kinds(folder):
    """Those of each round's runs."""
    lines = map(json.loads, (folder / "journal.jsonl").read_text().splitlines())
    return [
        [a["kind"] for a in each["plan"]["asked"]]
        for each in lines
        if each.get("x") and "plan" in each
    ]


def finish(learner, g=lambda x1, x2: 3 - x1, n=None):
    sizes = []
    while runs := learner.ask(n):
        sizes.append(len(runs))
        for each in runs:
            learner.tell(each.id, g(**each.inputs))
    return sizes


@pytest.fixture(scope="module")
def plain():
    return run()


def test_the_runs_are_one_more_round_and_change_nothing_before_it(plain):
    result = run(verify=60)
    assert (result.runs, result.rounds) == (plain.runs + 60, plain.rounds + 1)
    assert (coordinates(result.design)[: plain.runs] == coordinates(plain.design)).all()
    assert (result.status, result.warnings) == ("converged", ())
    assert (second(result)["runs"], second(result)["agrees"]) == (60, True)
    assert covered(result, pf_of(3)) and result.history[-1]["runs"] == result.runs
    assert result.to_dict()["estimates"][0]["verification"] == second(result)
    assert "which agrees" in repr(result) and "which agrees" in result._repr_html_()
    assert "verification" not in plain.details | plain.to_dict()["estimates"][0]


@pytest.mark.slow
def test_a_surrogate_that_stays_wrong_ends_as_not_converged(tmp_path):
    assert run(surrogate=Stubborn()).status == "converged"
    result = run(directory=tmp_path, surrogate=Stubborn(), verify=40)
    assert (result.status, second(result)["agrees"]) == ("not_converged", False)
    [warning] = result.warnings
    assert f"{second(result)['pf']:.3e}" in warning and f"{result.pf:.3e}" in warning
    rounds = "".join("V" if each == ["verify g"] * 40 else "l" for each in kinds(tmp_path))
    assert rounds.lstrip("l") == "Vlllll" * 3


def test_learning_goes_on_until_the_two_agree(tmp_path):
    result = run(directory=tmp_path, surrogate=Stubborn(2.5, learns_at=65), verify=50, probes=False)
    assert result.runs >= 65 and result.beta == pytest.approx(3, abs=0.02)
    assert (result.status, second(result)["agrees"]) == ("converged", True)
    assert kinds(tmp_path).count(["verify g"] * 50) == 1


@pytest.mark.slow
def test_a_series_that_has_raised_pf_by_much_confirms_nothing(tmp_path):
    result = run(directory=tmp_path, surrogate=Stubborn(3.25, learns_at=50), verify=50)
    assert kinds(tmp_path).count(["verify g"] * 50) == 2 and second(result)["agrees"]
    cut = run(surrogate=Stubborn(3.25, learns_at=50), verify=50, max_runs=result.runs - 50)
    assert (cut.status, second(cut)["agrees"]) == ("not_converged", None)


@pytest.mark.slow
def test_it_is_the_final_interval_that_must_agree(monkeypatch):
    monkeypatch.setattr(stopping, "reported_interval", lambda *_: (0.0, 1.0))
    final, seen = conclusion.reported_interval, []
    monkeypatch.setattr(
        conclusion,
        "reported_interval",
        lambda *a: final(*a) if seen.append(a) or seen[1:] else (1, 1),
    )
    result = run(verify=30)
    assert (len(seen), result.status) == (2, "converged")


@pytest.mark.slow
def test_raising_verify_makes_only_the_further_runs(tmp_path, plain):
    for verify in (None, 30, 50, 50, 40):
        result = run(directory=tmp_path, verify=verify)
    assert result.runs == plain.runs + 50 and second(result)["runs"] == 50
    assert [len(each) for each in kinds(tmp_path)[-2:]] == [30, 20]


@pytest.mark.slow
def test_a_budget_that_cannot_hold_the_runs_is_told_at_once(tmp_path, plain, caplog):
    result = run(directory=tmp_path, verify=40, max_runs=plain.runs + 25)
    assert (result.status, second(result)["agrees"]) == ("not_converged", None)
    assert any("Not verified: only 25 of the 40 runs" in text for text in result.warnings)
    assert result.details["outlook"]["runs_expected"] == plain.runs + 40
    assert caplog.text.count("40 still to make for `verify`") == 1
    result = run(directory=tmp_path, verify=40)
    assert (result.status, result.runs) == ("converged", plain.runs + 40)


@pytest.mark.slow
def test_a_campaign_that_is_opened_for_each_call_ends_as_a_learner_does(tmp_path):
    problem, method = alr.Problem(normals()), alr.ActiveLearning(verify=30, batch=4)
    both = (
        alr.Learner(problem, method, seed=1),
        alr.Campaign(problem, method, directory=tmp_path, seed=1),
    )
    assert [finish(each, n=12)[-3:] for each in both] == [[12, 12, 6]] * 2
    assert both[0].result().to_dict() == both[1].result().to_dict()
    assert second(both[0].result())["agrees"]


@pytest.mark.slow
def test_nothing_is_asked_for_while_the_runs_are_pending():
    learner = alr.Learner(alr.Problem(normals()), alr.ActiveLearning(verify=30), seed=1)
    while len(runs := learner.ask()) != 30:
        for each in runs:
            learner.tell(each.id, 3 - each.inputs["x1"])
    for each in runs[1:]:
        learner.tell(each.id, 3 - each.inputs["x1"])
    assert learner.ask(8) == [] and not learner.done
    assert (learner.result().status, second(learner.result())["agrees"]) == ("not_converged", None)


@pytest.mark.slow
def test_runs_that_mostly_give_no_result_verify_nothing():
    learner = alr.Learner(alr.Problem(normals()), alr.ActiveLearning(verify=20), seed=1)
    while runs := learner.ask():
        for i, each in enumerate(runs):
            learner.tell(each.id, None if len(runs) == 20 and i < 11 else 3 - each.inputs["x1"])
    result = learner.result()
    assert result.status == "not_converged" and second(result)["pf"] is None
    assert any("11 of the 20 runs" in text for text in result.warnings)


@pytest.mark.slow
def test_each_system_and_lone_limit_state_is_verified():
    failure = {"a": "g <= x1", "b": "g <= x2", "c": "g <= -x1 + 5"}
    problem = standard("3 + 0*x1", failure=failure, system={"either": "a or b"})
    result = run(problem, verify=60, batch=4)
    assert result.status == "converged"
    assert covered(result["either"], 2 * pf_of(3)) and covered(result["c"], pf_of(-2))
    assert second(result["c"])["cov"] < 0.01


@pytest.mark.slow
def test_collapsed_runs_count_as_failures():
    result = run(standard("3 - x1 + 0*sqrt(2.5 - x2)", on_error="failure"), verify=60, batch=4)
    assert second(result)["agrees"] and covered(result, pf_of(3) + pf_of(2.5))


@pytest.mark.slow
def test_a_preset_is_verified_too():
    result = run(standard("2 - x1"), preset="ak_mcs", verify=40)
    assert second(result)["agrees"] and covered(result, pf_of(2))


@pytest.mark.slow
def test_asynchronous_learning_asks_for_all_at_once(tmp_path):
    method = alr.ActiveLearning(verify=30, asynchronous=True)
    result = alr.run(PLANE, method, seed=1, workers=2, directory=tmp_path)
    assert ["verify g"] * 30 in kinds(tmp_path) and second(result)["agrees"]


def test_no_failure_is_not_called_verified():
    result = run(standard("30 - x1"), verify=20)
    assert result.status == "no_failure_found" and second(result)["agrees"] is None
    assert any("Not verified" in text for text in result.warnings)


@pytest.mark.slow
def test_a_study_shows_the_second_estimate_everywhere(tmp_path):
    text = TWO_NORMALS + '[model]\nformula = "3 - x1"\n[method]\nverify = 30\n'
    study = write(tmp_path / "study.toml", text)
    running = cli("run", study, "--json")
    [ran] = running.json["estimates"]
    assert running.err.count("Verifying the estimate with 30 further runs") == 1
    assert list(ran["verification"]) == ["pf", "pf_interval", "cov", "runs", "agrees"]
    assert cli("status", study, "--json").json["estimates"] == [ran]
    words = f"Pf {ran['verification']['pf']:.3e}"
    assert words in cli("status", study).out and cli("report", study).status == 0
    assert words in (tmp_path / "study.campaign/report.html").read_text("utf-8")


@pytest.mark.parametrize("verify", [True, 5, "5", -1, 20.5, 10**6])
def test_a_number_of_runs_that_cannot_verify_is_refused(verify):
    with pytest.raises(alr.InputError, match="verify"):
        alr.ActiveLearning(verify=verify)
