import logging
import math
from dataclasses import replace

import pytest

import alrflow as alr
from alrflow.learning.findings.outlook import Budget, early_warning, outlook, still_to_check
from alrflow.learning.options import blocks_of
from alrflow.learning.stop.protocol import Objection
from alrflow.learning.stop.trend import Trend
from alrflow.result.text import prospect
from tests.helpers import TWO_NORMALS, cli, normals, standard, write
from tests.learning.kit import pf_of, step

STOPPING = blocks_of(alr.ActiveLearning()).stopping
ROUGH = "3 - x1 + 0.3*sin(40*x1)*sin(37*x2)"
WARNING = "will probably not be enough"


def steps(distance_at, runs):
    def at(n):
        half = 0.03 * distance_at(n)
        ends = (pf_of(3 + half), pf_of(3 - half))
        return step(distance=distance_at(n), runs=n, surrogate_interval=ends)

    return [at(n) for n in range(10, runs + 1)]


def rough(n):
    return (2000 / n) ** 0.5


def warning(distance_at, runs, max_runs, warned=False, stopping=STOPPING):
    return early_warning(steps(distance_at, runs), stopping, Budget(max_runs, runs, 0, 0), warned)


def test_a_slow_trend_is_warned_of_at_a_third_of_the_budget():
    found = warning(rough, 70, 200)
    assert found["runs_expected"] > 200 and found["closing"]
    assert warning(rough, 120, 200)["runs_expected"] == pytest.approx(2000, rel=0.06)
    assert found["tolerance_reached"] == pytest.approx(0.01 * rough(70))
    assert warning(rough, 300, 2100) is None


def test_an_interval_that_is_wide_at_first_or_closes_fast_is_not_warned_of():
    assert warning(lambda n: 30, 22, 60) is None
    assert warning(lambda n: (150 / n) ** 3, 70, 160) is None


def test_an_early_plateau_is_not_carried_on_for_ever():
    found = outlook(steps(lambda n: 30, 22), STOPPING, Budget(22, 22, 0, 0))
    assert found["runs_expected"] < 100 and found["closing"]


def test_a_warning_stands_until_the_budget_seems_enough():
    assert warning(rough, 120, 1500) is None and warning(rough, 120, 1500, warned=True)
    assert warning(rough, 120, 2500, warned=True) is None


def test_a_rule_that_is_not_on_a_width_may_be_met_at_any_step():
    stopping = blocks_of(alr.ActiveLearning(preset="ak_mcs")).stopping
    history = [step(distance=50, runs=n) for n in range(10, 90)]
    assert early_warning(history, stopping, Budget(100, 89, 0, 0), False) is None


def test_the_runs_expected_leave_out_imported_ones_and_count_those_that_verify():
    found = outlook(steps(lambda n: 400 / n, 200), STOPPING, Budget(100, 50, 150, 45))
    assert found["runs_expected"] == 300


def test_an_interval_that_does_not_close_is_called_so():
    found = outlook(steps(lambda n: 3, 100), STOPPING, Budget(100, 100, 0, 0))
    assert "reached is 0.03" in prospect(found) and "not closing" in prospect(found)


def test_what_is_still_to_be_checked():
    [note] = still_to_check(step(), [Objection(kind="probe"), Objection(), Objection()])
    assert "by probes" in note.text and note.text.count("on the predicted limit state") == 1
    assert still_to_check(step(distance=2), [Objection()]) == []
    result = alr.run(
        standard("3 - x1"), alr.ActiveLearning(max_runs=10, design={"size": 10}), seed=1
    )
    assert any("rule is met, but has yet to be checked by" in text for text in result.warnings)


@pytest.mark.slow
def test_a_run_says_so_once_and_early_and_goes_on(tmp_path):
    method = "[method]\nmax_runs = 80\nbatch = 4\ntolerance = 0.001\n"
    study = write(tmp_path / "study.toml", f'{TWO_NORMALS}[model]\nformula = "{ROUGH}"\n{method}')
    said = cli("run", study, "--json")
    assert (said.status, said.err.count(WARNING), said.json["runs"]) == (3, 1, 80)
    [estimate] = said.json["estimates"]
    assert estimate["outlook"]["runs_expected"] > 800
    assert any("tolerance reached is" in text for text in estimate["warnings"])


@pytest.mark.slow
def test_an_offline_campaign_says_so_once_and_its_status_until_the_budget_is_raised(
    tmp_path, caplog
):
    def campaign(max_runs):
        method = alr.ActiveLearning(max_runs=max_runs, batch=4, tolerance=0.001)
        return alr.Campaign(alr.Problem(normals()), method, directory=tmp_path, seed=1)

    learner, runs = campaign(80), 0
    while runs < 48:
        for run in learner.ask():
            runs += 1
            x1, x2 = run.inputs.values()
            learner.tell(run.id, 3 - x1 + 0.3 * math.sin(40 * x1) * math.sin(37 * x2))
    assert [each.levelno for each in caplog.records if WARNING in each.message] == [logging.WARNING]
    [estimate] = cli("status", tmp_path, "--json").json["estimates"]
    assert estimate["outlook"]["runs_expected"] > 80
    assert WARNING in " ".join(cli("status", tmp_path).out.split())
    assert not campaign(10_000).done
    assert "outlook" not in cli("status", tmp_path, "--json").json["estimates"][0]


def test_a_setback_is_given_time_before_the_budget_is_doubted():
    stalled = Trend(runs=150, distance=20, rate=0.0, error=0.1, least=15, growth=6)
    assert stalled.misses(300) and not replace(stalled, least=2).misses(300)
    assert not replace(stalled, rate=-0.5).misses(300)


def test_a_limit_state_without_a_shape_yet_is_given_half_of_the_budget():
    assert warning(lambda n: 10, 100, 300) and not warning(lambda n: 30, 100, 300)
    assert warning(lambda n: 30, 150, 300)
