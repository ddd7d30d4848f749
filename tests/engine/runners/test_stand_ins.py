"""PBS and LSF, against stand-ins for their commands."""

import json
import os
import re

import pytest

from alrflow.engine.runners.queues.job_script import SYSTEMS
from alrflow.engine.runners.queues.system import NoAnswer, call
from tests.engine.runners import stand_ins
from tests.engine.runners.common import QUICK, profile, so_far
from tests.helpers import ROOT, cli, edit, ledger_study, lines_of, posix, until, write

pytestmark = [posix, pytest.mark.parametrize("system", ["pbs", "lsf"])]


@pytest.fixture
def spool(system, tmp_path, monkeypatch):
    folder = tmp_path / "spool"
    monkeypatch.setenv("PATH", f"{stand_ins.install(system, folder)}:{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    yield folder
    stand_ins.end_all(folder)


def test_the_states_of_jobs_and_of_the_elements_of_an_array(system, spool):
    queue, script = SYSTEMS[system], "#!/bin/sh\nsleep 60\n"
    stand_ins.configure(spool, pending=True)
    ids = queue.ids(call([*queue.submit, *queue.array(2)], script).out, 2)
    ids += queue.ids(call(queue.submit, script).out, 1)
    assert ids == [job["id"] for job in stand_ins.jobs(spool)]
    states = queue.states(ids)
    assert [states[id].phase for id in ids] == ["queued"] * 3
    reason = {"pbs": "ncpus (R: 4 A: 0 T: 128)", "lsf": "Not enough job slot(s): 4 hosts"}[system]
    assert all(each.reason.endswith(reason) and each.expected_start for each in states.values())
    for command in queue.cancel(ids[1:]):
        call(command)
    stand_ins.configure(spool, held=True, history=False)
    assert {id: each.phase for id, each in queue.states(ids).items()} == {ids[0]: "held"}
    stand_ins.configure(spool, down=True)
    with pytest.raises(NoAnswer):
        queue.states(ids)
    assert re.search(queue.outage, call(queue.submit, script).words)


@pytest.mark.slow
def test_the_shipped_profile_within_a_limit_on_jobs(
    system, spool, tmp_path, processes, monkeypatch
):
    study = ledger_study(tmp_path, f"0; until [ -e {tmp_path}/go ]; do sleep 0.1; done", QUICK)
    (tmp_path / "solve.sh").rename(spool / "bin/own-solver").chmod(0o755)  # on the driver's PATH
    edit(study, "./solve.sh", "own-solver")
    text = (ROOT / f"cluster/{system}.toml").read_text()
    options = write(tmp_path / "p.toml", f'{text}host = "127.0.0.1"')
    stand_ins.configure(spool, limit=2)
    for name in ("BSUB_QUIET", "BSUB_STDERR"):  # as some users have them
        monkeypatch.setenv(name, "1")
    driver = processes.start("run", study, "--cluster", options)
    until(lambda: "2 running (the queue takes no more for now: " in cli("status", study).out)
    jobs = stand_ins.jobs(spool)
    assert len(jobs) == 2 and all("[" in job["id"] for job in jobs)
    [file] = tmp_path.glob("*/logs/.alrflow-key-*")
    key = json.loads(file.read_text())["key"].splitlines()[2]
    assert file.stat().st_mode & 0o777 == 0o600
    # The spool has each job's script, options and environment.
    assert not any(key.encode() in p.read_bytes() for p in spool.iterdir() if p.is_file())
    (tmp_path / "go").touch()
    assert processes.finish(driver).status == 0 and lines_of(tmp_path / "ledger")
    assert so_far(driver).count("will be offered again") == 1
    until(lambda: not stand_ins.jobs(spool), 20)


@pytest.mark.slow
def test_without_arrays_one_question_covers_all_jobs(system, spool, tmp_path, processes):
    stand_ins.configure(spool, arrays=False, pending=True)
    study = ledger_study(tmp_path)
    options = profile(tmp_path, "jobs = 3", "reconnect_time = 3", system=system)
    driver = processes.start("run", study, "--cluster", options)
    until(lambda: re.search(r"3 queued \(Not .*; expected to start \w", cli("status", study).out))
    until(lambda: {"12", "13", "14"} <= {w.split(".")[0] for w in stand_ins.calls(spool)[-1]})
    stand_ins.configure(spool, down=True)
    until(lambda: "3 queued (the queue does not answer: " in cli("status", study).out)
    stand_ins.configure(spool, down=False, never=True)
    if system == "lsf":  # its words for that may also mean a busy cluster
        until(lambda: "spanning requirement" in cli("status", study).out)
        driver.terminate()
    said = processes.finish(driver)
    assert said.status == 1 and ("can never start the job" in said.err) == (system == "pbs")
    assert not stand_ins.jobs(spool)


@pytest.mark.slow
def test_check_without_a_study_and_with_a_key_that_jobs_cannot_see(system, spool, tmp_path):
    submit = spool / "bin" / SYSTEMS[system].submit[0]
    edit(submit, "exec ", "rm -f .alrflow-key-*; exec ")  # that in the logs; one is left at home
    said = cli("check", "--cluster", profile(tmp_path, system=system))
    assert said.status == 0 and "Output read: x" in said.out
    edit(submit, "exec ", f"rm -f {tmp_path}/.alrflow-key-*; exec ")
    said = cli("check", "--cluster", profile(tmp_path, 'key_folder = "."', system=system))
    assert said.status == 1 and "cannot read the file with its key. Set `key_folder`" in said.err


@pytest.mark.slow
def test_a_cluster_that_adds_nodes_on_demand_is_waited_for(system, spool, tmp_path, processes):
    stand_ins.configure(spool, never=True)
    study, options = ledger_study(tmp_path, method=QUICK), profile(tmp_path, system=system)
    driver = processes.start("run", study, "--cluster", options)
    words = {"pbs": "does not fit the cluster (Can Never Run", "lsf": "spanning requirement"}
    until(lambda: words[system] in so_far(driver))
    stand_ins.configure(spool, never=False)
    said = processes.finish(driver)
    assert said.status == 0 and said.err.count("Submitted") == 1


@pytest.mark.slow
def test_the_time_limit_ends_the_wait_for_jobs_and_cancels_them(system, spool, tmp_path):
    stand_ins.configure(spool, pending=True)
    options = profile(tmp_path, "jobs = 2", system=system)
    said = cli("run", ledger_study(tmp_path), "--cluster", options, "--max-time", "2s")
    assert said.status == 3 and "time limit of 2s" in said.out and "Too few runs" in said.out
    assert not stand_ins.jobs(spool)


@pytest.mark.slow
def test_check_does_not_wait_for_a_queue_that_is_down(system, spool, tmp_path):
    stand_ins.configure(spool, down=True)
    said = cli("check", "--cluster", profile(tmp_path, system=system))
    assert said.status == 1 and "takes no job now" in said.err


@pytest.mark.slow
def test_a_job_whose_number_is_not_printed_is_not_submitted_again(system, spool, tmp_path):
    stand_ins.configure(spool, pending=True)
    edit(spool / "bin" / SYSTEMS[system].submit[0], '"$@"', '"$@" >/dev/null')
    options = profile(tmp_path, "jobs = 4", system=system)
    said = cli("run", ledger_study(tmp_path), "--cluster", options)
    assert said.status == 1 and "gave no job's number" in said.err
    assert len(stand_ins.jobs(spool)) == 4
