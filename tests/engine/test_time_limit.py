import math
from collections.abc import Callable
from dataclasses import dataclass

import pytest

import alrflow as alr
from alrflow.campaign import state
from alrflow.engine.api import analyse
from alrflow.engine.runners.opening import Placement
from alrflow.engine.time_limit import TimeLimit
from tests.helpers import (
    LEDGER_PF,
    alive,
    cli,
    covers,
    edit,
    ledger_study,
    lines_of,
    normals,
    posix,
    standard,
    until,
)

CUT = "Not converged: the time limit of 1h30m was reached."


@dataclass(frozen=True)
class Cued(TimeLimit):
    """A limit that is reached on cue, so that no test rests on the machine's speed."""

    cue: Callable[[], bool] = bool

    @property
    def reached(self):
        return self.cue()


def run_until(cue, problem, method=None, directory=None, **placement):
    seen = []
    return analyse(
        problem,
        method,
        seen.append,
        seed=1,
        placement=Placement(**placement),
        directory=directory,
        same_model=False,
        retry_failed=False,
        limit=Cued(5400, cue=lambda: bool(seen) and cue(seen[-1])),
    )


def after(runs):
    return lambda progress: progress.done + progress.failed >= runs


def curved(x1, x2):
    return 2 - x1 - 0.1 * x2**2


def one_by_one(function=curved, failure=None, **options):
    return alr.Problem(normals(), alr.Function(function, **options), failure)


def is_cut(estimate):
    return estimate.status == "not_converged" and estimate.warnings[0].startswith(CUT)


def test_learning_stores_its_answer_so_far_and_resumes_to_the_same_end(tmp_path):
    problem = standard("3 - x1 - 0.1 * x2**2")
    early = run_until(after(13), problem, directory=tmp_path)
    assert is_cut(early["g"]) and "same command resumes" in early.warnings[0] and early.pf > 0
    assert state.read(tmp_path).latest().to_dict() == early.to_dict()
    resumed = alr.run(problem, directory=tmp_path)
    assert resumed.status == "converged" and resumed.runs > early.runs
    assert resumed.to_dict() == alr.run(problem, seed=1).to_dict()
    assert alr.run(problem, directory=tmp_path, max_time=1e-6).to_dict() == resumed.to_dict()


@posix
@pytest.mark.parametrize("method", ["", 'name = "form"'])
def test_without_any_run_there_is_still_a_warning(tmp_path, method):
    study = ledger_study(tmp_path, method=method)
    said = cli("run", study, "--workers", 0, "--max-time", "0.001s", "--json")
    [found] = said.json["estimates"]
    assert (said.status, said.json["runs"], found["pf"]) == (3, 0, None)
    assert "time limit of 0.001s" in found["warnings"][0] and not lines_of(tmp_path / "started")
    assert "time limit" in cli("status", study).out


@pytest.mark.parametrize(
    ("method", "runs", "estimated"),
    [
        (alr.FORM(), 6, True),
        (alr.SORM(), 3, True),
        (alr.MonteCarlo(max_runs=5000), 500, True),  # from a part of its first batch
        (alr.ImportanceSampling(batch=50), 300, True),
        (alr.SubsetSimulation(batch=100, target_cov=0.01), 500, True),
        (alr.SubsetSimulation(), 10, False),
        (alr.LineSampling(batch=10), 200, True),
        (alr.DirectionalSampling(batch=10), 500, True),
        (alr.BayesianLineSampling(), 5, False),
        (alr.SSER(samples=200, bootstrap=10), 25, True),
        (alr.SSER(), 1, False),
    ],
    ids=lambda each: getattr(each, "name", each),
)
def test_other_methods_end_with_what_they_have(method, runs, estimated):
    found = run_until(after(runs), one_by_one(), method)
    assert is_cut(found["g"]) and "`directory`" in found.warnings[0]
    assert math.isfinite(found.pf) == estimated and "max_runs" not in " ".join(found.warnings)
    assert runs <= found.runs == len(found.design)


def test_form_does_not_pass_for_converged_without_its_last_checks():
    whole = alr.run(one_by_one(), "form", seed=1)
    calls = []
    problem = one_by_one(lambda x1, x2: calls.append(x1) or curved(x1, x2))
    early = run_until(lambda _: len(calls) >= whole.runs - 1, problem, "form")
    assert early.pf == whole.pf and is_cut(early["g"])


def test_limit_states_share_a_batch_that_was_cut_and_a_resume_ends_it(tmp_path):
    problem = one_by_one(failure={"a": "g <= 1", "b": "g <= 2"})
    method = alr.MonteCarlo(max_runs=600)
    early = run_until(after(50), problem, method, tmp_path)
    assert all(map(is_cut, early.estimates)) and 0 < early["a"].pf < early["b"].pf
    assert state.read(tmp_path).count("pending") == 600 - early.runs > 0
    resumed = alr.run(problem, method, directory=tmp_path)
    assert resumed.to_dict() == alr.run(problem, method, seed=1).to_dict()


def test_samples_in_bulk_are_not_promised_to_resume(tmp_path):
    found = run_until(after(20_000), standard("2 - x1"), "monte_carlo", tmp_path)
    assert is_cut(found["g"]) and "starts over" in found.warnings[0]
    assert found.runs < 100_000 and found.pf == pytest.approx(0.02275, rel=0.2)


@posix
def test_failures_that_may_be_an_outage_are_made_again_on_resuming(tmp_path, quickly):
    study = ledger_study(tmp_path, f"0; [ ! -e {tmp_path}/down ] || exit 1")
    edit(study, "[model]", '[model]\non_error = "failure"')
    problem, method = alr.load_study(study).problem, alr.MonteCarlo(max_runs=12)

    def cue(progress):
        if progress.done >= 9:
            (tmp_path / "down").touch()
        return progress.failed > 0

    assert is_cut(run_until(cue, problem, method, tmp_path / "c")["g"])
    (tmp_path / "down").unlink()
    assert alr.run(problem, method, directory=tmp_path / "c").failed_runs == 0


@posix
@pytest.mark.slow
@pytest.mark.parametrize("asynchronous", [False, True])
def test_runs_on_workers_are_stopped_and_stay_pending(tmp_path, client, asynchronous):
    hang = f"[ $(wc -l < {tmp_path}/started) -le 14 -o -e {tmp_path}/go ]"
    hang = f"0; {hang} || {{ echo $$ >> {tmp_path}/hung; sleep 600; }}"
    problem, folder = alr.load_study(ledger_study(tmp_path, hang)).problem, tmp_path / "c"
    method = alr.ActiveLearning(asynchronous=asynchronous)

    def cue(progress):
        return progress.in_flight == len(lines_of(tmp_path / "hung")) > 0

    early = run_until(cue, problem, method, folder, client=client)
    assert is_cut(early["g"]) and early.pf > 0
    until(lambda: not any(alive(int(pid)) for pid in lines_of(tmp_path / "started")), 20)
    stored = state.read(folder)
    assert stored.count("done") == early.runs == len(lines_of(tmp_path / "ledger"))
    pending = {run.id for run in stored.runs.values() if run.status == "pending"}
    assert pending and not stored.count("failed")
    (tmp_path / "go").touch()
    resumed = alr.run(problem, method, directory=folder, client=client)
    assert resumed.status == "converged" and covers(resumed, LEDGER_PF, 1.1)
    assert pending <= {run.id for run in resumed.design if run.outputs}


@pytest.mark.parametrize("given", ["soon", 0, -1, True, math.nan])
def test_a_bad_limit_is_refused(given):
    with pytest.raises(alr.InputError, match=r"^max_time: "):
        alr.run(standard("3 - x1"), max_time=given)
