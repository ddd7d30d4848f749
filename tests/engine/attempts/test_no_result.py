"""Runs that give no result: passing trouble, collapse, faults of the machine, and chance."""

import os
import random
import signal
import subprocess
import sys
import time
from itertools import pairwise

import psutil
import pytest

import alrflow as alr
from alrflow.engine.attempts import throttle
from alrflow.models.causes import Marks
from alrflow.models.model import recipe_of
from alrflow.models.outcome import Outcome
from tests.helpers import (
    FOUR_BRANCH,
    TWO_NORMALS,
    cli,
    edit,
    ledger_study,
    lines_of,
    missing,
    normals,
    posix,
    until,
    write,
)

pytestmark = posix


def plane(fault=lambda call, x1: None, method=None, directory=None, **options):
    """The result and the calls of g = 3.5 - x1, with a fault that each call may meet first."""
    calls = []

    def model(x1, x2):
        calls.append((x1, time.monotonic()))
        fault(len(calls), x1)
        return 3.5 - x1

    model = alr.Function(model, **{"on_error": "failure"} | options)
    result = alr.run(
        alr.Problem(normals(), model), method, seed=1, directory=directory, same_model=True
    )
    return result, calls


def fails(when, text="No licence"):
    def fault(call, x1):
        if when(call, x1):
            raise RuntimeError(text)

    return fault


@pytest.fixture(scope="module")
def undisturbed():
    return plane()[0]


@pytest.mark.parametrize("denied", [1, 12])
def test_one_run_that_is_denied_a_licence_is_repeated(undisturbed, denied, quickly):
    result, calls = plane(fails(lambda call, x1: call == denied))
    assert result.to_dict() == undisturbed.to_dict()
    assert len(calls) == result.runs + 1


@pytest.mark.parametrize("options", [{"retries": 5}, {"retry_on": "No licence"}])
def test_attempts_wait_longer_each_time(undisturbed, options, monkeypatch):
    monkeypatch.setattr(throttle, "_FIRST_PAUSE", 0.05)
    result, calls = plane(fails(lambda call, x1: 12 <= call < 16), **options)
    assert result.to_dict() == undisturbed.to_dict()
    for wait, (before, after) in enumerate(pairwise(calls[11:16])):
        assert after[1] - before[1] >= 0.05 * 2**wait


def test_trouble_that_never_passes_ends_the_campaign(quickly, monkeypatch):
    monkeypatch.setattr(throttle, "_PATIENCE", 0.1)
    with pytest.raises(alr.AlrflowError, match=r"retry_on: .*No licence"):
        plane(fails(lambda call, x1: True), retry_on="No licence")


@pytest.mark.parametrize(("slots", "marks"), [(8, 'retry_on = ["No licence"]'), (4, "")])
@pytest.mark.slow
def test_runs_wait_for_one_of_three_seats(tmp_path, monkeypatch, slots, marks):
    monkeypatch.setattr(throttle, "_FIRST_PAUSE", 0.5 if marks else 0.01)
    study = ledger_study(tmp_path, method=f"batch = {slots}")
    edit(study, "[model]", f'[model]\non_error = "failure"\n{marks}')
    expected = cli("run", study, "--workers", 0, "--json", "--dir", tmp_path / "alone").json
    seats = f"""
        for seat in 1 2 3 none; do mkdir "{tmp_path}/seat$seat" 2> /dev/null && break; done
        [ $seat != none ] || {{ echo $1 >> "{tmp_path}/denied"; echo No licence; exit 1; }}
        trap 'rmdir "{tmp_path}/seat$seat"' EXIT
        sleep 0.4; sleep"""
    edit(tmp_path / "solve.sh", "sleep", seats)
    (tmp_path / "ledger").unlink()
    result = cli("run", study, "--workers", slots, "--json").json
    if not marks:
        assert "`retry_on`" in result["estimates"][0]["warnings"].pop()
    assert result == expected and len(lines_of(tmp_path / "ledger")) == result["runs"]
    denied = lines_of(tmp_path / "denied")
    assert 0 < len(denied) < result["runs"] and (marks or len(set(denied)) == len(denied))


@pytest.mark.slow
def test_runs_that_followed_each_other_are_not_taken_for_room_beside_a_repeat(tmp_path, quickly):
    events = tmp_path / "events"
    script = f"""\
        #!/bin/sh
        if mkdir "{tmp_path}/first" 2> /dev/null; then
            echo $1 > "{tmp_path}/denied"
            until [ $(grep -c start "{events}") -ge 3 ]; do sleep 0.02; done
            exit 1
        fi
        echo start $1 >> "{events}"; sleep 0.3; echo end $1 >> "{events}"
        echo g = $1
    """
    events.touch()
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 8')
    write(tmp_path / "solve.sh", script)
    assert cli("run", study, "--workers", 2, "--json").json["failed_runs"] == 0
    [denied], order = lines_of(tmp_path / "denied"), lines_of(events)
    repeat = order.index(f"start {denied}")
    assert order[repeat + 1] == f"end {denied}"
    assert 2 * sum(line.startswith("end") for line in order[:repeat]) == repeat


@pytest.mark.parametrize(("retries", "works"), [(1, False), (2, True)])
def test_a_solver_gets_as_many_further_attempts_as_retries_says(tmp_path, quickly, retries, works):
    count = tmp_path / "count"
    script = f"""\
        #!/bin/sh
        echo $1 >> "{count}"
        [ "$1" != "$(sed -n 5p "{count}")" ] || [ $(grep -cxFe "$1" "{count}") -gt 2 ] || exit 1
        echo g = $1
    """
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 10')
    write(tmp_path / "solve.sh", script)
    edit(study, "[model]", f'[model]\non_error = "skip"\nretries = {retries}')
    result = cli("run", study, "--workers", 0, "--json").json
    assert (result["failed_runs"] == 0) == works
    assert len(lines_of(count)) == 10 + retries


def test_a_failure_is_repeated_once_unless_its_neighbours_have_failed_alike():
    result, calls = plane(fails(lambda call, x1: x1 > 1, "diverged"), alr.MonteCarlo(max_runs=300))
    made = [x1 for x1, _ in calls]
    assert max(map(made.count, made)) == 2
    assert 0 < len(calls) - 300 < result.failed_runs / 4
    assert result.pf == result.failed_runs / 300 == pytest.approx(0.159, abs=0.05)


def test_another_error_among_collapses_is_not_taken_for_one(quickly):
    def fault(call, x1):
        if x1 > 1:
            raise RuntimeError("diverged")
        if x1 > 0.9 and call > 200 and x1 not in denied:
            denied.add(x1)
            raise RuntimeError("No licence")

    denied = set()
    result, _ = plane(fault, alr.MonteCarlo(max_runs=600, batch=100))
    assert denied and all(run.inputs["x1"] > 1 for run in result.design if run.error)


@pytest.mark.parametrize("method", [None, alr.MonteCarlo(max_runs=200, batch=10)])
def test_a_machine_that_fails_at_random_is_not_blamed_on_the_structure(quickly, method):
    rng = random.Random(1)
    result, _ = plane(
        fails(lambda call, x1: call in (12, 13) or (call > 13 and rng.random() < 0.25)), method
    )
    assert result.failed_runs == 0
    assert result.beta == pytest.approx(3.5, rel=0.01) if method is None else result.pf == 0


@pytest.mark.parametrize(("repeatable", "seed"), [(False, 14), (True, 3)])
@pytest.mark.slow
def test_a_quarter_of_the_runs_are_skipped_at_random(quickly, repeatable, seed):
    rng, margin = random.Random(seed), recipe_of(alr.Formula(FOUR_BRANCH)).expressions["g"]

    def model(x1, x2):
        if (random.Random(x1) if repeatable else rng).random() < 0.25:
            raise RuntimeError("the mesher crashed")
        return margin({"x1": x1, "x2": x2})

    result = alr.run(alr.Problem(normals(), alr.Function(model)), seed=seed)
    assert (result.status, result.beta) == ("converged", pytest.approx(2.6153, rel=0.01))
    assert "`retries`" in str(result.warnings) and '"failure"' not in str(result.warnings)


def test_a_formula_without_a_value_is_not_put_down_to_chance():
    problem = alr.Problem(normals(), alr.Formula("sqrt(x1 + 2) + 1 - x2"))
    [warning] = alr.run(problem, alr.MonteCarlo(max_runs=2000), seed=1).warnings
    assert 'on_error = "failure"' in warning
    assert "retries" not in warning


def collapse_or_slip(x1, x2):
    """It collapses at x1 > 2, and its script has a fault at x2 > 1."""
    if x2 > 1:
        raise KeyError("node")
    if x1 > 2:
        print("WARNING: no equilibrium at step 7")  # and goes on to a plausible value
    return 3.5 - x1


@pytest.mark.parametrize(
    "method", [alr.ActiveLearning(batch=4, max_runs=60), alr.MonteCarlo(max_runs=1500)]
)
@pytest.mark.slow
def test_collapse_counts_as_failure_and_a_script_error_is_skipped(quickly, method):
    model = alr.Function(collapse_or_slip, failure_on="no equilibrium")
    result = alr.run(alr.Problem(normals(), model), method, seed=1)
    assert result.beta == pytest.approx(2, rel=0.06)
    for run in result.design:
        assert run.collapsed == (run.inputs["x1"] > 2 and run.inputs["x2"] <= 1)
    assert all(
        words in str(result.warnings) for words in ("as failure of the structure", "skipped")
    )


def test_a_script_error_stops_the_campaign_and_a_collapse_does_not(quickly, tmp_path):
    def run(**options):
        model = alr.Function(collapse_or_slip, failure_on=["no equilibrium"], **options)
        inputs = {"x1": alr.Normal(mean=1.5, std=1), "x2": alr.Normal(mean=-0.5, std=1)}
        method = alr.MonteCarlo(max_runs=100)
        return alr.run(alr.Problem(inputs, model), method, seed=1, directory=tmp_path)

    with pytest.raises(alr.AlrflowError, match=r'gave no result, and on_error is "stop".*KeyError'):
        run(on_error="stop")
    assert run(on_error="skip").pf == pytest.approx(0.31, abs=0.1)


def test_a_solvers_log_marks_a_collapse_also_after_the_event(tmp_path, quickly):
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 20')
    edit(tmp_path / "solve.sh", "sleep", "case $1 in 1*) echo no equilibrium;; esac; sleep")
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] == 0
    edit(study, "[model]", '[model]\nfailure_on = ["no equilibrium"]')
    result = cli("run", study, "--workers", 0, "--json").json
    assert result["estimates"][0]["pf"] == result["failed_runs"] / 20 > 0
    assert len(lines_of(tmp_path / "ledger")) == 20
    cli("export", study, "-o", tmp_path / "runs.csv")
    other = alr.Campaign(alr.load_study(study).problem, directory=tmp_path / "other")
    assert (
        sum(run.collapsed for run in other.tell_file(tmp_path / "runs.csv"))
        == result["failed_runs"]
    )
    edit(study, 'failure_on = ["no equilibrium"]', "")
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] == 0


@pytest.mark.parametrize(
    ("on_error", "status"),
    [("skip", 127), ("failure", 127), ("stop", 127), ("failure", 1), ("skip", 1)],
)
def test_a_solver_that_is_broken_on_resuming_stops_the_campaign(
    tmp_path, quickly, on_error, status
):
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 4')
    edit(study, "[model]", f'[model]\non_error = "{on_error}"')
    edit(tmp_path / "solve.sh", "sleep", f'[ ! -e "{tmp_path}/broken" ] || exit {status}; sleep')
    cli("run", study, "--workers", 0)
    edit(study, "max_runs = 4", "max_runs = 6")
    (tmp_path / "broken").touch()
    said = cli("run", study, "--workers", 0)
    assert said.status == 1 and f"status {status}" in said.err
    (tmp_path / "broken").unlink()
    result = cli("run", study, "--workers", 0, "--json").json
    assert (result["runs"], result["failed_runs"]) == (6, 0)


def test_an_outage_in_the_last_runs_does_not_make_the_answer(quickly):
    with pytest.raises(alr.AlrflowError, match="neither did one that had worked"):
        plane(fails(lambda call, x1: call > 18), alr.MonteCarlo(max_runs=20))


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device")])
def test_a_lack_of_memory_or_space_is_no_collapse(quickly, error):
    def fault(call, x1):
        if x1 > 2:
            raise error

    with pytest.raises(alr.AlrflowError, match=r"fault of the machine|Free some space"):
        plane(fault)


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        (" *ERROR in u_calloc: error allocating memory", "memory"),
        ("forrtl: severe (41): insufficient virtual memory", "memory"),
        ("Error allocating 800000000 bytes", "memory"),
        ("BandGenLinSOE::setSize() - ran out of memory", "memory"),
        ("slurmstepd: error: Detected 1 oom_kill event", "memory"),
        ("cat: mesh.inp: Input/output error", "machine"),
        ("cannot create job.dat: Read-only file system", "machine"),
        ("Not enough memory for an in-core solution", "collapse"),
        (" *ERROR in allocation: element type is lacking", "collapse"),
    ],
)
def test_faults_of_the_machine_in_the_words_of_solvers(tmp_path, said, cause):
    log = write(tmp_path / "stdout", f"step 1\n{said}\nno equilibrium\n")
    marks = Marks(failure_on=("no equilibrium",))
    assert marks.sort(Outcome(error="exit status 16"), [log]).cause == cause


@pytest.mark.parametrize("quiet", ["", "2> /dev/null"])
def test_a_solver_that_fills_the_disk_and_clears_it_again(tmp_path, quiet):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=60m", "tmpfs", disk]
    if subprocess.run(mount, capture_output=True).returncode:
        missing("needs the right to mount a small file system")
    try:
        study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 20')
        edit(study, "[model]", '[model]\non_error = "failure"')
        fill = f"cat /dev/zero > scratch {quiet}; rm scratch; exit 1"
        edit(tmp_path / "solve.sh", "sleep", f"case $1 in 1*) {fill};; esac; sleep")
        said = cli("run", study, "--workers", 0, "--dir", disk / "c")
        assert said.status == 1 and "Free some space" in said.err
        assert cli("status", disk / "c", "--json").json["failed_runs"] == 0
    finally:
        subprocess.run(["umount", disk], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["command", "python"])
def test_a_suspension_counts_toward_no_time_out(tmp_path, processes, kind):
    """Dask's patience is cut from five minutes to five seconds, and the sleep in proportion."""
    source = f"""\
        import sys, time
        def margin(x1, x2):
            print(x1, file=open("{tmp_path}/started", "a"))
            for _ in range(20):
                time.sleep(0.05)
            return 3.5 - float(x1)
        if __name__ == "__main__":
            print(margin(sys.argv[1], 0))
    """
    write(tmp_path / "m.py", source)
    model = {
        "python": 'python = "m.py:margin"',
        "command": f'command = ["{sys.executable}", "m.py", "{{{{ x1 }}}}"]\noutputs.g.column = 1',
    }[kind]
    method = '[method]\nname = "monte_carlo"\nmax_runs = 4'
    study = write(tmp_path / "s.toml", f"{TWO_NORMALS}[model]\n{model}\ntimeout = 5\n{method}")
    impatient = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "5s"}
    driver = processes.start("run", study, "--workers", 2, "--json", env=impatient)
    until(lambda: lines_of(tmp_path / "started"))
    family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
    try:
        for process in family:
            process.send_signal(signal.SIGSTOP)
        time.sleep(7)
    finally:
        for process in family:  # the driver first, so that it looks before the workers can speak
            process.send_signal(signal.SIGCONT)
            time.sleep(0.3 * (process.pid == driver.pid))
    said = processes.finish(driver)
    assert said.json["failed_runs"] == 0 and "lost" not in said.err
    assert len(lines_of(tmp_path / "started")) == 4


@pytest.mark.slow
def test_slow_imports_do_not_make_a_worker_look_lost(tmp_path, processes):
    hook = """\
        import sys, time
        class SlowDisk:
            def find_spec(self, name, *_):
                if name == "alrflow.learning.step" and "runners.worker" in sys.orig_argv[-1]:
                    time.sleep(11)
        sys.meta_path.insert(0, SlowDisk())
    """
    write(tmp_path / "sitecustomize.py", hook)
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 2')
    env = os.environ | {
        "PYTHONPATH": str(tmp_path),
        "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "5s",
    }
    said = processes.run("run", study, "--workers", 1, "--json", env=env)
    assert len(lines_of(tmp_path / "ledger")) == 2, said.err


def test_trouble_that_outlasts_the_repeat_is_pointed_out(quickly):
    result, _ = plane(fails(lambda call, x1: call in (12, 13)), alr.ActiveLearning(max_runs=16))
    assert result.status == "not_converged"
    assert "Run 12 alone counts as a collapse: RuntimeError: No licence" in str(result.warnings)


@pytest.mark.parametrize("ending", ["exit 127", "kill -KILL $$"])
def test_a_fault_of_a_program_that_the_model_starts_is_no_collapse(quickly, ending):
    with pytest.raises(alr.AlrflowError, match="fault of the machine"):
        plane(lambda call, x1: x1 > 2 and subprocess.run(["sh", "-c", ending], check=True))


@pytest.mark.parametrize("keep", ["all", "failed"])
def test_failure_on_is_added_to_a_python_model_after_the_event(tmp_path, keep):
    def model(x1):
        with open("out", "w"):
            print("no equilibrium" * (x1 > 0.5))
        return 3.5 - x1

    for marks in ([], ["no equilibrium"], ["no equilibrium"]):
        problem = alr.Problem(normals(1), alr.Function(model, keep=keep, failure_on=marks))
        result = alr.run(problem, alr.MonteCarlo(max_runs=20), seed=1, directory=tmp_path)
    assert [run.collapsed for run in result.design] == [r.inputs["x1"] > 0.5 for r in result.design]
    assert ("logs were not kept" in str(result.warnings)) == (keep == "failed")
