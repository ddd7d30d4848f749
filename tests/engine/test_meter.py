import pytest

import alrflow as alr
from alrflow.engine.api import analyse
from alrflow.engine.meter import Course, Meter
from alrflow.engine.runners.opening import Placement
from alrflow.engine.time_limit import TimeLimit
from alrflow.learning.planner import Planner
from alrflow.learning.tasks import compute_here
from tests.helpers import r_minus_s, standard


def metered(course, runs=(100,), planning=(10,)):
    meter = Meter(standard("3 - x1"), TimeLimit())
    meter.course = course
    for seconds in runs:
        meter.time_run(seconds)
    for seconds in planning:
        meter.time_planning(seconds)
    return meter


@pytest.mark.parametrize(
    ("course", "slots", "seconds", "by_trend"),
    [
        (Course(100, 40, batch=4), 4, 5 * 110, True),
        (Course(100, 40, batch=4), 1, 2000, True),  # to two digits
        (Course(100, 40, batch=4, overlapping=True), 4, 510, True),
        (Course(28, 40, batch=4), 4, 2 * 110, True),
        (Course(28, batch=4, free=8), 4, 4 * 110, False),
        (Course(28, 20, batch=4), 4, 2 * 110, False),  # it has outlasted what was expected
        (Course(100, 40, batch=4), 0, None, True),  # all jobs wait in the queue
        (Course(), 4, None, False),
    ],
)
def test_the_time_left_after_20_runs(course, slots, seconds, by_trend):
    found = metered(course).spending(20, slots, [])
    assert (found.seconds_left, found.by_trend) == (seconds, by_trend)


def test_a_batch_waits_for_its_slowest_run_and_time_under_way_counts():
    meter = metered(Course(4, batch=4), runs=[50, 50, 50, 250])
    assert meter.spending(0, 4, []).seconds_left == 260
    assert meter.spending(0, 4, [60] * 4).seconds_left == 200


@pytest.mark.parametrize(("runs", "planning"), [([], [1]), ([0.1], [])])
def test_no_time_is_told_before_it_is_measured(runs, planning):
    assert metered(Course(100), runs, planning).spending(0, 1, []).seconds_left is None


def test_the_runs_expected_allow_for_the_checks_after_the_rule_is_met():
    planner = Planner(standard("3 - x1"), alr.ActiveLearning(), seed=1)
    assert planner.runs_ahead()[1] is None
    for _ in range(2):  # the initial design, and one step
        for run in planner.commit(plan := planner.prepare(None)(compute_here))[1]:
            planner.tell(run.id, {"g": 3 - run.inputs["x1"]})
    budget, expected = planner.runs_ahead()
    assert plan.steps["g"].distance <= 1 and budget.spent + 2 < expected < 2 * budget.spent


def watched(problem, method, directory):
    seen, same = [], {"same_model": False, "retry_failed": False}
    result = analyse(
        problem, method, seen.append, seed=1, placement=Placement(), directory=directory, **same
    )
    return result, seen


def test_runs_under_other_constants_are_not_counted(tmp_path):
    alr.run(r_minus_s(c=1), "form", directory=tmp_path)
    result, seen = watched(r_minus_s(c=2), alr.ActiveLearning(max_runs=50), tmp_path)
    first, last = seen[0], seen[-1]
    assert (first.done, first.latest, first.spending.seconds_left) == (0, None, None)
    assert last.done == last.spending.runs == result.runs and last.spending.max_runs == 50
    assert last.latest.outputs[0].low == result.design[-1].outputs["g"]
    assert any(each.spending.by_trend and each.spending.seconds_left for each in seen)

    result, seen = watched(r_minus_s(c=3), alr.FORM(max_runs=40), tmp_path)
    assert seen[0].done == 0 and seen[-1].done == seen[-1].spending.runs < result.runs
    assert seen[-1].spending.max_runs == 40 and not seen[-1].spending.by_trend
