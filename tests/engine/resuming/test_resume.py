import json
import os
import shutil
import subprocess

import pytest

import alrflow as alr
from alrflow.campaign.journal import encode
from tests.helpers import (
    LEDGER_PF,
    cli,
    edit,
    ledger_study,
    lines_of,
    missing,
    normals,
    posix,
    r_minus_s,
    standard,
    write,
)

pytestmark = posix


def test_run_alone_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = alr.run  # imports scikit-learn, which sets two variables of its own
    environment = dict(os.environ)
    assert run(r_minus_s()).beta == pytest.approx(3, rel=0.01)
    assert (list(tmp_path.iterdir()), dict(os.environ)) == ([], environment)


def test_an_interrupted_analysis_ends_as_an_uninterrupted_one(tmp_path):
    calls = []

    def model(x1, x2):
        calls.append(x1)
        if len(calls) in (5, 12):
            raise KeyboardInterrupt
        return 3 - x1 - 0.3 * abs(x2) ** 1.5

    problem, method = alr.Problem(normals(), alr.Function(model)), alr.ActiveLearning(batch=2)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            alr.run(problem, method, seed=1, directory=tmp_path)
    resumed = alr.run(problem, method, directory=tmp_path)
    assert len(calls) == resumed.runs + 2
    assert resumed.to_dict() == alr.run(problem, method, seed=1).to_dict()


@pytest.mark.slow
def test_other_questions_reuse_the_runs(tmp_path):
    formula = "3 - x1 - 0.1*x2**2"
    short = alr.run(standard(formula), alr.ActiveLearning(max_runs=9), seed=1, directory=tmp_path)
    full = alr.run(standard(formula), directory=tmp_path)
    stricter = alr.run(standard(formula, failure="g <= -0.5"), directory=tmp_path)
    inputs = {"x2": alr.Normal(mean=0, std=0.01), "x1": alr.Normal(mean=1, std=1)}
    moved = alr.run(
        alr.Problem(inputs, alr.Formula(formula)),
        alr.ActiveLearning(surrogate="pck"),
        directory=tmp_path,
    )
    assert (short.status, full.status) == ("not_converged", "converged")
    assert full.design[:9] == short.design and stricter.design[: full.runs] == full.design
    assert stricter.runs < full.runs + 8
    assert (stricter.beta, moved.beta) == pytest.approx((3.34, 2), rel=0.012)


@pytest.mark.slow
def test_runs_under_another_constant_are_not_used(tmp_path):
    for limit in (3, 2):
        problem = alr.Problem(normals() | {"limit": limit}, alr.Formula("limit - x1"))
        assert alr.run(problem, seed=1, directory=tmp_path).beta == pytest.approx(limit, rel=0.01)


def test_a_changed_model_or_input_list_is_refused(tmp_path):
    study = ledger_study(tmp_path, method='name = "form"')
    assert cli("run", study, "--workers", 0).status == 0
    made, journal = (
        lines_of(tmp_path / "ledger"),
        (tmp_path / "study.campaign/journal.jsonl").read_bytes(),
    )
    edit(tmp_path / "solve.sh", "sleep", "true; sleep")
    said = cli("run", study, "--workers", 0)
    assert said.status == 2
    assert "solve.sh" in said.err and "--same-model" in said.err and "--dir" in said.err
    assert (tmp_path / "study.campaign/journal.jsonl").read_bytes() == journal
    assert cli("run", study, "--workers", 0, "--same-model").status == 0
    assert lines_of(tmp_path / "ledger") == made
    edit(study, "[inputs]", "[inputs]\nx3 = 1")
    assert "x3 is new" in cli("run", study, "--workers", 0).err


def test_a_python_file_may_change_its_comments_but_not_what_it_imports(tmp_path):
    def run():
        return alr.run(
            alr.Problem(normals(1), alr.Function("m.py:f", root=tmp_path)),
            "form",
            directory=tmp_path / "c",
        )

    write(tmp_path / "limit_of_m.py", "LIMIT = 3")
    write(tmp_path / "m.py", "import limit_of_m\ndef f(x1): return limit_of_m.LIMIT - x1")
    assert run().beta == pytest.approx(3)
    edit(tmp_path / "m.py", "def f(x1): ", '# tidy\ndef f(x1):\n    "Margin."\n    ')
    assert run().beta == pytest.approx(3)
    edit(tmp_path / "limit_of_m.py", "3", "4")
    with pytest.raises(alr.InputError, match=r"changed .* limit_of_m\.py"):
        run()


@pytest.mark.slow
def test_a_mended_pattern_reads_the_folders_again(tmp_path):
    study = ledger_study(tmp_path)
    edit(study, "'g = ", "'G = ")
    said = cli("run", study, "--workers", 0)
    assert said.status == 1
    assert "The first 5 runs gave no result" in said.err and "Its log ends:\ng = " in said.err
    edit(study, "'G = ", "'g = ")
    result = cli("run", study, "--workers", 0, "--json").json
    assert result["failed_runs"] == 0
    assert len(lines_of(tmp_path / "ledger")) == result["runs"]
    assert result["estimates"][0]["pf"] == pytest.approx(LEDGER_PF, rel=0.08)


@pytest.mark.parametrize(("keep", "folders"), [("none", 0), ("failed", 1)])
def test_which_folders_are_kept(tmp_path, keep, folders):
    study = ledger_study(tmp_path, method='name = "form"')
    edit(study, "[model]", f'[model]\nkeep = "{keep}"')
    edit(
        tmp_path / "solve.sh",
        "sleep",
        '[ "$(basename "$PWD")" != 1 -a "$(basename "$PWD")" != 1-1 ] || exit 1; sleep',
    )
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] == 1
    assert len(list((tmp_path / "study.campaign/runs").iterdir())) == folders
    edit(study, "'g = ", "'= ")
    assert "were not kept" in cli("run", study, "--workers", 0).err


@pytest.mark.parametrize(("on_error", "works_for"), [("stop", 3), ("skip", 0), ("failure", 100)])
def test_an_outage_stops_the_campaign_and_is_made_good(tmp_path, on_error, works_for):
    calls, licence = [], tmp_path / "licence"

    def model(x1):
        calls.append(x1)
        if len(calls) > works_for and not licence.exists():
            raise RuntimeError("no licence")
        return 1 - x1

    problem, method = (
        alr.Problem(normals(1), alr.Function(model, on_error=on_error)),
        alr.MonteCarlo(max_runs=150),
    )
    with pytest.raises(alr.AlrflowError, match="RuntimeError: no licence"):
        alr.run(problem, method, seed=1, directory=tmp_path / "c")
    licence.touch()
    result = alr.run(problem, method, directory=tmp_path / "c")
    assert (result.runs, result.failed_runs) == (150, 0)
    control_runs = 1 if on_error == "failure" else 0
    assert len(set(calls[:works_for]) & set(calls[works_for:])) == control_runs


def test_retry_failed(tmp_path):
    def model(x1):
        return 1 - x1 if x1 < 1.5 or (tmp_path / "mended").exists() else None

    problem, method = alr.Problem(normals(1), alr.Function(model)), alr.MonteCarlo(max_runs=100)
    failed = alr.run(problem, method, seed=1, directory=tmp_path / "c").failed_runs
    (tmp_path / "mended").touch()
    assert alr.run(problem, method, directory=tmp_path / "c").failed_runs == failed > 0
    assert alr.run(problem, method, directory=tmp_path / "c", retry_failed=True).failed_runs == 0


@pytest.mark.slow
def test_a_full_disk_stops_clearly_and_resumes(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=120k", "tmpfs", disk], capture_output=True
    ).returncode:
        missing("needs the right to mount a small file system")
    try:
        study = ledger_study(tmp_path)
        said = cli("run", study, "--workers", 0, "--dir", disk / "c")
        assert said.status == 1 and "Free some space" in said.err
        shutil.copytree(disk / "c", tmp_path / "c")
    finally:
        subprocess.run(["umount", disk], check=True)
    before = cli("status", tmp_path / "c", "--json").json["runs"]
    result = cli("run", study, "--workers", 0, "--dir", tmp_path / "c", "--json").json
    assert before > 0 and result["failed_runs"] == 0
    assert len(lines_of(tmp_path / "ledger")) <= result["runs"] + 1
    assert result["estimates"][0]["status"] == "converged"


def test_failures_that_no_driver_saw_belong_to_the_outage(tmp_path):
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 30')
    edit(study, "[model]", '[model]\non_error = "failure"')
    edit(tmp_path / "solve.sh", "sleep", f'[ -e "{tmp_path}/licence" ] || exit 1; sleep')
    assert cli("run", study, "--workers", 0).status == 1
    journal = tmp_path / "study.campaign/journal.jsonl"
    *lines, _last_run, stopped = journal.read_bytes().splitlines(keepends=True)
    record = json.loads(stopped)
    journal.write_bytes(
        b"".join(lines) + encode({"type": "stopped", "reason": "", "ids": record["ids"][:-1]})
    )
    (tmp_path / "licence").touch()
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] == 0


@pytest.mark.slow
def test_a_whole_batch_may_lie_where_runs_fail():
    model = alr.Function(lambda x1, x2: 3 - x1 if x1 < 2.5 else None, on_error="failure")
    result = alr.run(alr.Problem(normals(), model), alr.LineSampling(lines=200), seed=1)
    assert result.beta == pytest.approx(2.5, abs=0.002)


def test_a_journal_from_a_backup_does_not_take_other_runs_folders(tmp_path):
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 3')
    cli("run", study, "--workers", 0)
    journal = tmp_path / "study.campaign/journal.jsonl"
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:2]))
    cli("run", study, "--workers", 0, "--seed", 2)
    assert len(set(lines_of(tmp_path / "ledger"))) == 6


def test_a_pattern_that_gets_broken_costs_nothing(tmp_path):
    study = ledger_study(tmp_path, method='name = "form"')
    assert cli("run", study, "--workers", 0).status == 0
    made = lines_of(tmp_path / "ledger")
    edit(study, "'g = ", "'G = ")
    assert "most runs give no result" in cli("run", study, "--workers", 0).err
    edit(study, "'G = ", "'g = ")
    assert cli("run", study, "--workers", 0).status == 0
    assert lines_of(tmp_path / "ledger") == made
    edit(study, "[model]", '[model]\nenv = { MODE = "fast" }')
    assert "were made: env" in cli("run", study, "--workers", 0).err
