"""Real Dask clusters."""

import asyncio
import ipaddress
import os
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from distributed import get_task_stream

import alrflow as alr
from tests.helpers import (
    LEDGER_PF,
    ROOT,
    alive,
    cli,
    ledger_study,
    lines_of,
    normals,
    posix,
    standard,
    until,
    write,
)


@pytest.mark.slow
def test_one_seed_gives_one_result_anywhere(client):
    problem, method = (
        alr.load_study(ROOT / "examples/truss/study.toml").problem,
        alr.ActiveLearning(batch=4),
    )
    here, environment = alr.run(problem, method, seed=3), dict(os.environ)
    assert here.beta == pytest.approx(2.9643, rel=0.01)
    with get_task_stream(client) as stream:
        for there in (
            alr.run(problem, method, seed=3, workers=2),
            alr.run(problem, method, seed=3, client=client),
        ):
            assert there.to_dict() == here.to_dict()
            assert [run.inputs for run in there.design] == [run.inputs for run in here.design]
    names = {task["key"].rpartition("-")[0] for task in stream.data}
    assert {
        "simulate",
        "fit_sag_normal_gaussian",
        "choose_sag",
        "sample_sag",
        "merge_sag",
        "kmeans_batch",
    } <= names
    assert client.status == "running" and dict(os.environ) == environment
    until(lambda: not client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


@posix
@pytest.mark.slow
def test_a_script_without_a_main_guard_runs_once_and_on_loopback_alone(tmp_path, processes):
    script = """
        import pathlib, time
        import alrflow as alr
        print("started")
        HERE = pathlib.Path.cwd()
        def margin(x1):
            import helper
            (HERE / "running").touch()
            while not (HERE / "go").exists():
                time.sleep(0.02)
            return helper.LIMIT - x1
        problem = alr.Problem({"x1": alr.Normal(mean=0, std=1)}, alr.Function(margin))
        print(round(alr.run(problem, alr.FORM(), workers=1).beta, 3))
    """
    write(tmp_path / "helper.py", "LIMIT = 3")
    driver = processes.start(
        write(tmp_path / "script.py", script), command=[sys.executable], cwd=tmp_path
    )
    until((tmp_path / "running").exists)
    family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
    listening = [
        c.laddr.ip for process in family for c in process.net_connections() if c.status == "LISTEN"
    ]
    (tmp_path / "go").touch()
    assert len(listening) >= 2 and all(ipaddress.ip_address(ip).is_loopback for ip in listening)
    said = processes.finish(driver)
    assert (said.out, said.err) == ("started\n3.0\n", "")
    until(lambda: not any(alive(process.pid) for process in family), 10)


@pytest.mark.slow
def test_blocks_that_workers_cannot_import(client):
    study = alr.load_study(ROOT / "examples/own_blocks/study.toml")
    assert alr.run(study.problem, study.method, seed=1, client=client).pf == pytest.approx(
        LEDGER_PF, rel=0.08
    )


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.slow
def test_cheap_runs_are_sent_in_chunks(client, vectorized, tmp_path):
    problem = alr.Problem(normals(), alr.Function(lambda x1, x2: 2 - x1, vectorized=vectorized))
    method = alr.MonteCarlo(max_runs=20_000)
    with get_task_stream(client) as stream:
        result = alr.run(problem, method, seed=1, client=client, directory=tmp_path)
    assert result.pf == alr.run(standard("2 - x1"), method, seed=1).pf
    assert len(stream.data) < 100
    assert len(result.design) == (0 if vectorized else 20_000)


@pytest.mark.parametrize("in_flight", ["cancel", "wait"])
@pytest.mark.slow
def test_asynchronous_learning_goes_on_past_a_slow_run(client, tmp_path, in_flight):
    def model(x1, x2):
        try:
            with open(tmp_path / "slow", "x") as file:
                file.write(str(os.getpid()))
        except FileExistsError:
            return 3 - x1 - 0.1 * x2**2
        # Learning that waits for this run must fail the test, and not hang it.
        patience = time.monotonic() + 120
        while not (tmp_path / "go").exists() and time.monotonic() < patience:
            time.sleep(0.05)
        return 3 - x1 - 0.1 * x2**2

    def release_once_converged():
        until(
            lambda: (
                b'"asked":[]' in (tmp_path / "c/journal.jsonl").read_bytes()
                if (tmp_path / "slow").exists()
                else False
            )
        )
        (tmp_path / "go").touch()

    if in_flight == "wait":
        threading.Thread(target=release_once_converged).start()
    method = alr.ActiveLearning(asynchronous=True, in_flight=in_flight)
    result = alr.run(
        alr.Problem(normals(), alr.Function(model)),
        method,
        seed=1,
        client=client,
        directory=tmp_path / "c",
    )
    assert result.status == "converged"
    assert result.pf == pytest.approx(LEDGER_PF, rel=0.08)
    slow = int((tmp_path / "slow").read_text())
    until(lambda: not alive(slow), 10)
    assert any("cancelled" in warning for warning in result.warnings) == (in_flight == "cancel")
    assert all(run.status == "done" for run in result.design[:4]) == (in_flight == "wait")


@pytest.mark.slow
def test_no_more_runs_at_once_than_slots_and_no_slot_idle(client):
    problem = alr.Problem(normals(1), alr.Function(lambda x1: time.sleep(0.7) or x1))
    design = alr.run(problem, alr.MonteCarlo(max_runs=8), seed=1, client=client).design
    starts, ends = (np.array([getattr(run, key) for run in design]) for key in ("started", "ended"))
    assert max(np.sum((starts <= time) & (time < ends)) for time in starts) == 4


@posix
@pytest.mark.slow
def test_a_scheduler_by_its_address_and_solvers_that_end_with_their_driver(
    client, tmp_path, processes
):
    study = ledger_study(tmp_path, seconds=600)
    driver = processes.start("run", study, "--scheduler", client.scheduler.address)
    until(lambda: len(lines_of(tmp_path / "started")) == 4)
    driver.kill()
    until(lambda: not any(alive(int(pid)) for pid in lines_of(tmp_path / "started")), 20)
    ledger_study(tmp_path)
    said = cli("run", study, "--scheduler", client.scheduler.address, "--json")
    assert said.json["estimates"][0]["pf"] == pytest.approx(LEDGER_PF, rel=0.08)


@pytest.mark.slow
def test_inside_a_running_event_loop_as_in_a_notebook():
    cell = {}
    exec("def margin(x1):\n    return 3 - x1", cell)

    async def notebook():
        return alr.run(alr.Problem(normals(1), alr.Function(cell["margin"])), "form", workers=1)

    assert asyncio.run(notebook()).beta == pytest.approx(3)
