"""Job scripts for every queue system, and a real Slurm."""

import ipaddress
import json
import os
import re
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import psutil
import pytest
from distributed import Client, Security

import alrflow as alr
from alrflow.engine.runners.queues.job_script import job_script
from alrflow.engine.runners.worker import Settings
from alrflow.study.load import load_profile
from tests.helpers import LEDGER_PF, ROOT, cli, example, ledger_study, lines_of, until, write

LOCAL = ROOT / "cluster/slurm-local.toml"


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=8", "#SBATCH --mem=15G", "#SBATCH -t 04:00:00"]),
        ("pbs", ["#PBS -l select=1:ncpus=4:mem=7630MB", "#PBS -l walltime=04:00:00"]),
        ("sge", ["#$ -pe smp 4", "#$ -l m_mem_free=1908M", "#$ -l h_rt=04:00:00"]),
        ("lsf", ["#BSUB -n 4", "#BSUB -W 04:00", "#BSUB -M 8000000"]),
    ],
)
def test_job_scripts(system, expected, tmp_path):
    settings = Settings("tls://127.0.0.1:1", {"key": "$(secret)\n"}, {}, None, name="job-1")
    script = job_script(load_profile(ROOT / f"cluster/{system}.toml"), settings, tmp_path)
    assert set(expected) <= set(script.splitlines())
    assert script.endswith(f"<<'SETTINGS'\n{json.dumps(asdict(settings))}\nSETTINGS\n")


def test_a_run_longer_than_the_wall_time_is_refused(tmp_path):
    study = alr.load_study(ledger_study(tmp_path))
    with pytest.raises(alr.InputError, match="Raise wall_time"):
        alr.run(
            study.problem,
            cluster=alr.Cluster(system="slurm", wall_time="10m", run_time="1h", host="127.0.0.1"),
        )


def jobs(state="PENDING,RUNNING"):
    return subprocess.run(
        ["squeue", "-h", "-t", state, "-o", "%i"], capture_output=True, text=True, check=True
    ).stdout.split()


def profile(folder, *lines):
    return write(
        folder / "profile.toml",
        "\n".join(['system = "slurm"', 'host = "127.0.0.1"', 'memory_per_run = "200MB"', *lines]),
    )


@pytest.mark.slow
def test_the_calculix_truss_on_a_local_cluster(calculix, tmp_path):
    said = cli("run", example("calculix_truss", tmp_path), "--workers", 4, "--json")
    assert said.json["estimates"][0]["beta"] == pytest.approx(2.9643, rel=0.01)


@pytest.mark.slow
def test_the_calculix_truss_through_slurm_while_a_job_is_cancelled(
    calculix, slurm, tmp_path, processes
):
    study = example("calculix_truss", tmp_path)
    slow = (
        f'[model]\nlauncher = ["sh", "-c", \'echo $SLURM_JOB_ID >> {tmp_path}/started; '
        'sleep 0.5; exec "$@"\', "sh"]'
    )
    study.write_text(study.read_text().replace("[model]", slow))
    driver = processes.start("run", study, "--cluster", LOCAL, "--json")
    victim = until(lambda: lines_of(tmp_path / "started"))[0]
    subprocess.run(["scancel", victim], check=True)
    said = processes.finish(driver)
    assert said.json["estimates"][0]["beta"] == pytest.approx(2.9643, rel=0.01)
    assert said.json["failed_runs"] == 0
    assert len(lines_of(tmp_path / "started")) > said.json["runs"]
    assert said.err.count("Submitted slurm job") == 3
    until(lambda: not jobs(), 20)


@pytest.mark.slow
def test_only_its_own_workers_get_in_and_a_killed_driver_leaves_no_job(slurm, tmp_path, processes):
    # The node has 16 cores, so the third job waits in the queue.
    options = profile(tmp_path, "jobs = 3", "cores_per_run = 8")
    driver = processes.start("run", ledger_study(tmp_path, 600), "--cluster", options)
    solver = psutil.Process(int(until(lambda: lines_of(tmp_path / "started"))[0]))
    script = subprocess.run(
        ["scontrol", "write", "batch_script", jobs()[0], "-"], capture_output=True, text=True
    ).stdout
    address = re.search(r'"(tls://127\.0\.0\.1:\d+)"', script)[1]
    stranger = Security.temporary()
    for where, security in ((address.replace("tls", "tcp"), None), (address, stranger)):
        with pytest.raises(OSError):
            Client(where, security=security, timeout=1, set_as_default=False)
    owners = psutil.Process(driver.pid), solver.parent().parent()
    listening = [
        c.laddr.ip for owner in owners for c in owner.net_connections() if c.status == "LISTEN"
    ]
    assert len(listening) >= 3 and all(ipaddress.ip_address(ip).is_loopback for ip in listening)
    assert not [
        path
        for path in tmp_path.rglob("*")
        if path.is_file() and b"PRIVATE KEY" in path.read_bytes()
    ]
    assert jobs("PENDING")
    driver.kill()
    until(lambda: not jobs(), 20)


@pytest.mark.slow
def test_adaptive_workers_that_see_none_of_the_drivers_files(slurm, tmp_path):
    home = tmp_path / "home"
    study = ledger_study(home, method="batch = 4")
    (home / "solve.sh").write_text(
        (home / "solve.sh").read_text().replace(str(home), str(tmp_path))
    )
    hide = f'cd /; mount -t tmpfs tmpfs {home} && exec {sys.executable} "$@"'
    python = write(tmp_path / "python", f"#!/bin/sh\nexec unshare -m sh -c '{hide}' sh \"$@\"\n")
    python.chmod(0o755)
    said = cli(
        "run",
        study,
        "--json",
        "--cluster",
        profile(
            tmp_path, "jobs = 9", "runs_per_job = 4", "adaptive = true", f'python = "{python}"'
        ),
    )
    assert said.json["estimates"][0]["pf"] == pytest.approx(LEDGER_PF, rel=0.08)
    assert said.err.count("Submitted slurm job") == 3  # for the 12 runs of the initial design
    assert (home / "study.campaign/runs/1/stdout").read_text().startswith("g = ")


@pytest.mark.slow
def test_a_job_with_too_little_time_left_gets_no_run(slurm, tmp_path):
    study = ledger_study(tmp_path, method='name = "form"')
    # The first job has spent nearly all of its wall time before its worker starts.
    late = f"mkdir {tmp_path}/first && ALRFLOW_JOB_STARTED=$((ALRFLOW_JOB_STARTED - 500))"
    options = profile(tmp_path, 'wall_time = "10m"', 'run_time = "2m"', f"setup = ['{late}']")
    said = cli("run", study, "--cluster", options)
    assert said.status == 0 and "too little time left" in said.err
    assert "job-1" not in cli("export", study).out


@pytest.mark.slow
def test_jobs_that_cannot_start_are_quoted(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr("alrflow.engine.runners.queues.pool._POLL", 0.5)
    said = cli(
        "run", ledger_study(tmp_path), "--cluster", profile(tmp_path, 'python = "/no/such/python"')
    )
    assert said.status == 1 and "/no/such/python: No such file" in said.err
    said = cli("run", ledger_study(tmp_path), "--cluster", profile(tmp_path, 'queue = "absent"'))
    assert said.status == 2 and "partition" in said.err


@pytest.mark.parametrize("script", ["driver", "single-allocation"])
@pytest.mark.slow
def test_the_driver_as_a_job(slurm, tmp_path, script):
    study = ledger_study(tmp_path, 0.2)
    options = profile(tmp_path, "runs_per_job = 2")
    if script == "single-allocation":
        options.write_text(
            (ROOT / "cluster/allocation.toml")
            .read_text()
            .replace("jobs = 4", 'host = "127.0.0.1"\njobs = 2')
        )
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    command = [
        "sbatch",
        "--parsable",
        "-o",
        "log",
        ROOT / f"cluster/{script}.sbatch",
        study,
        "--cluster",
        options,
    ]
    job = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
    ).stdout.strip()
    if script == "driver":  # what Slurm sends shortly before the wall time
        until(lambda: lines_of(tmp_path / "ledger"))
        subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
        until(lambda: job in jobs("PENDING") and job not in jobs("COMPLETING"))
        # Slurm holds a requeued job for two minutes. It would drop one restarted within a second.
        subprocess.run(["scontrol", "update", f"JobId={job}", "StartTime=now+3"], check=True)
    until(lambda: not jobs("PENDING,CONFIGURING,RUNNING,COMPLETING,REQUEUED"), 240)
    status, ledger = cli("status", study, "--json").json, lines_of(tmp_path / "ledger")
    assert status["estimates"] and status["estimates"][0]["status"] == "converged", (
        tmp_path / "log"
    ).read_text()
    assert len(ledger) == len(set(ledger))
