"""Arrays in a campaign's folder."""

import errno
import gc
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import alrflow as alr
from alrflow.base.vector import Vector
from alrflow.campaign import state
from alrflow.campaign.journal import Journal
from alrflow.campaign.store import Store
from alrflow.models.outcome import Outcome
from alrflow.models.python import receipts
from alrflow.result import Run
from tests.helpers import ROOT, cli, edit, normals, posix

SHAPE = np.linspace(0.5, 1, 50)
ARRAYS = st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=4)


def field(x1, x2):
    return {"stress": x1 * SHAPE + x2 * SHAPE[::-1], "node": np.arange(50)}


def sample(folder, failure="max(stress) >= 1", runs=20, **options):
    problem = alr.Problem(normals(), alr.Function(field), failure=failure)
    return alr.run(problem, alr.MonteCarlo(max_runs=runs), seed=1, directory=folder, **options)


def with_array(id, values):
    return Run(id, {"x": 0.0}, {"a": Vector.of(np.array(values))})


def formats(folder):
    return [r["format"] for r in Journal(folder / "journal.jsonl").read() if "format" in r]


def fixture(name, folder):
    shutil.copytree(ROOT / f"tests/fixtures/{name}.campaign", folder / f"{name}.campaign")
    return Path(shutil.copy(ROOT / f"tests/fixtures/{name}.toml", folder))


@settings(max_examples=25)
@given(st.lists(st.tuples(st.lists(ARRAYS, max_size=3), st.binary(max_size=20)), max_size=4))
def test_every_bit_comes_back_whatever_a_crash_has_left_at_the_end(tmp_path, drivers):
    folder, stored = Path(tempfile.mkdtemp(dir=tmp_path)), []
    for arrays, torn in drivers:
        with Store(folder) as store:
            store.set_inputs(["x"])
            store.finish(with_array(*each) for each in enumerate(arrays, store.next_id))
        with open(folder / "arrays.f64", "ab") as file:
            file.write(torn)
        stored += [np.array(each, "<f8").tobytes() for each in arrays]
    with Store(folder) as store:
        assert [run.outputs["a"].data() for run in store.state.runs.values()] == stored
    assert not drivers or formats(folder) == ([1, 2] if stored else [1])


def test_labels_are_stored_once_and_another_condition_reuses_the_arrays(tmp_path):
    first = sample(tmp_path)
    other = sample(tmp_path, "min(2 - abs(stress - node / 50)) <= 0")
    assert other.design == first.design and other.pf != first.pf
    sample(tmp_path, runs=30)
    assert (tmp_path / "arrays.f64").stat().st_size == 8 * 50 * 31
    for run in state.read(tmp_path).runs.values():
        assert np.array_equal(run.outputs["stress"], field(**run.inputs)["stress"])


def test_arrays_are_synced_before_the_journal_refers_to_them(tmp_path, monkeypatch):
    synced = []
    with Store(tmp_path) as store:
        store.set_inputs(["x"])
        monkeypatch.setattr(os, "fsync", lambda file: synced.append(os.fstat(file).st_ino))
        store.finish([with_array(1, [1.0, 2.0]), with_array(2, [3.0, 4.0])])
    paths = ["arrays.f64", *["."] * (os.name == "posix"), "journal.jsonl"]
    assert synced == [(tmp_path / each).stat().st_ino for each in paths]


@posix
def test_a_write_that_fails_leaves_nothing(tmp_path):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Store(tmp_path) as store:
        store.set_inputs(["x"])
        store.finish([with_array(1, [1.0, 2.0])])
        large = with_array(2, np.arange(1e6))
        resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, before[1]))
        try:
            with pytest.raises(alr.AlrflowError, match=f"f64: {os.strerror(errno.EFBIG)}. Free"):
                store.finish([large])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert (tmp_path / "arrays.f64").stat().st_size == 16 and list(store.state.runs) == [1]
        assert store.finish([large])[0].outputs["a"][-1] == 999_999


@pytest.mark.slow
def test_the_driver_keeps_no_array(tmp_path):
    model = alr.Function(lambda x1: np.full(100_000, x1))
    problem = alr.Problem(normals(1), model, failure="max(g) >= 1")
    alr.run(problem, alr.MonteCarlo(max_runs=2), seed=1, directory=tmp_path)
    tracemalloc.start()
    try:
        result = alr.run(problem, alr.MonteCarlo(max_runs=150), seed=1, directory=tmp_path)
        gc.collect()
        held, most = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.runs == 150 and held < 2e6 and most < 60e6  # of 120 MB
    (tmp_path / "arrays.f64").unlink()


@pytest.mark.parametrize(
    ("harm", "words", "lost"),
    [
        (None, "is missing, so an array of run 1 ", 20),
        (lambda data: data[:-1], "is cut short, so an array of run 20 ", 1),
        (lambda data: data[:800] + b"1234" + data[804:], "is damaged, so an array of run 2 ", 1),
        (lambda data: data[:400] + b"1234" + data[404:], "is damaged, so an array of run 1 ", 20),
    ],
)
def test_lost_arrays_are_named_and_can_be_made_again(tmp_path, harm, words, lost):
    failure, path = "max(stress + 0 * node) >= 1", tmp_path / "arrays.f64"
    whole, journal = sample(tmp_path, failure), (tmp_path / "journal.jsonl").read_bytes()
    path.write_bytes(harm(path.read_bytes())) if harm else path.unlink()
    with pytest.raises(alr.AlrflowError, match=f"arrays.f64 {words}.*--retry-failed"):
        sample(tmp_path, failure)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal
    assert cli("status", tmp_path, "--json").json["runs"] == 20
    mended = sample(tmp_path, failure, retry_failed=True)
    assert mended.pf == whole.pf == sample(tmp_path, failure).pf
    assert sum(a != b for a, b in zip(mended.design, whole.design, strict=True)) == lost


def test_a_cut_file_is_found_before_a_new_analysis_is_noted(tmp_path):
    sample(tmp_path)
    journal = (tmp_path / "journal.jsonl").read_bytes()
    os.truncate(tmp_path / "arrays.f64", 1000)
    with pytest.raises(alr.AlrflowError, match="cut short, so an array of run 2 "):
        sample(tmp_path, runs=30)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal


def test_receipts_carry_arrays_and_pass_over_damaged_ones(tmp_path):
    outputs = {"a": Vector.of(np.array([1.0, 2.0])), "b": 3.0}
    for key in "12":
        receipts.append(tmp_path / "r", key, Outcome(outputs))
    text = (tmp_path / "r").read_text()
    (tmp_path / "r").write_text(text.replace('"AAAA', '"BAAA', 1))
    [(key, [outcome])] = receipts.read(tmp_path / "r").items()
    assert (key, list(outcome.outputs), list(outcome.outputs["a"])) == ("2", ["a", "b"], [1, 2])


@pytest.mark.slow
def test_arrays_of_a_driver_that_dies_are_recovered_from_receipts(tmp_path):
    script = """if True:
        import os, sys, alrflow as alr
        def model(x1):
            with open("ledger", "a") as ledger:
                if ledger.tell() == 9 and len(sys.argv) > 1:
                    os._exit(9)
                ledger.write(".")
            return [x1, -x1]
        inputs = {"x1": alr.Normal(mean=0, std=1)}
        problem = alr.Problem(inputs, alr.Function(model), failure="max(g) >= 1")
        alr.run(problem, alr.MonteCarlo(max_runs=20), seed=1, directory="c")
    """
    (tmp_path / "script.py").write_text(script)
    for more, status in ((["die"], 9), ([], 0)):
        done = subprocess.run([sys.executable, "script.py", *more], cwd=tmp_path)
        assert done.returncode == status
    runs = state.read(tmp_path / "c").runs.values()
    assert len((tmp_path / "ledger").read_text()) == 20
    assert any(run.worker == "recovered" for run in runs)
    assert all(list(r.outputs["g"]) == [r.inputs["x1"], -r.inputs["x1"]] for r in runs)


@posix
def test_a_stored_campaign_of_format_2_opens_whole_and_goes_on(tmp_path):
    study = fixture("format-2", tmp_path)
    stored = cli("status", study, "--json").json
    assert stored == json.loads((ROOT / "tests/fixtures/format-2.json").read_text())
    runs = state.read(study.with_suffix(".campaign")).runs
    assert len(runs) == 30 and any(run.refused for run in runs.values())
    for run in runs.values():
        x, moment = (np.asarray((run.outputs or run.refused)[name]) for name in ("x", "moment"))
        assert moment == pytest.approx(run.inputs["P"] * x * (1 - x) + run.inputs["Q"] * x / 4)
    edit(study, "max_runs = 30", "max_runs = 33")
    edit(study, "-0.2,", "-9,")
    resumed = cli("run", study, "--workers", 0, "--json").json
    assert (resumed["runs"], resumed["failed_runs"]) == (33, 0)
    now = state.read(study.with_suffix(".campaign")).runs
    assert len(now) == 33 and all(now[id].ended == run.ended for id, run in runs.items())


def test_a_campaign_of_format_1_takes_arrays(tmp_path):
    study = fixture("format-1", tmp_path)
    folder, inputs = study.with_suffix(".campaign"), alr.load_study(study).problem.space.inputs
    before, journal = state.read(folder).runs, (folder / "journal.jsonl").read_bytes()
    model = alr.Function(lambda R, S, T, factor: {"margin": [R - S, R]})
    problem = alr.Problem(inputs, model, failure="min(margin) <= 0")
    result = alr.run(problem, "form", directory=folder, same_model=True)
    assert result.beta == pytest.approx(3.69, abs=0.03) and formats(folder) == [1, 2]
    assert (folder / "journal.jsonl").read_bytes().startswith(journal)
    assert before.items() < state.read(folder).runs.items()
