import hashlib
import os
import shutil

import pytest

import alrflow as alr
from alrflow.models.processes import linked
from tests.helpers import ROOT, cli, edit, ledger_study, lines_of, posix, write

pytestmark = posix


def linking(folder, name, script=""):
    study = ledger_study(folder, method='name = "monte_carlo"\nmax_runs = 4')
    edit(study, "[model]", f'[model]\nlink = ["{name}"]')
    edit(folder / "solve.sh", "sleep", f"{script}\nsleep")
    return study


def test_one_value_changed_deep_in_a_large_file(tmp_path, monkeypatch):
    with open(mesh := tmp_path / "mesh.bin", "wb") as file:
        file.truncate(60_000_000)
    study, read = linking(tmp_path, "mesh.bin"), []
    digest = hashlib.file_digest
    monkeypatch.setattr(hashlib, "file_digest", lambda *given: read.append(1) or digest(*given))
    for _ in range(2):
        monkeypatch.setattr(linked, "_digests", {})  # as in a new process
        assert cli("run", study, "--workers", 0).status == 3
    assert len(read) == 1  # neither for each run, nor on resuming
    times = mesh.stat()
    with open(mesh, "r+b") as file:
        file.seek(57_000_000)
        file.write(b"1")
    os.utime(mesh, ns=(times.st_atime_ns, times.st_mtime_ns))
    said = cli("run", study, "--workers", 0)
    assert said.status == 2 and "were made: mesh.bin" in said.err


@pytest.mark.parametrize("name", ["limit.txt", "parts/deep/limit.txt"])
@pytest.mark.parametrize("put_back_at_once", [False, True])
def test_a_run_that_saw_an_edit_is_made_again(tmp_path, name, put_back_at_once):
    limit = write(tmp_path / name, "3\n")
    script = f"""
        [ "$(basename "$PWD")" != 3 ] || echo 9 > "{limit}"
        echo "limit $(cat {name})"
        {f'[ "$(basename "$PWD")" != 3 ] || echo 3 > "{limit}"' if put_back_at_once else ""}
    """
    study = linking(tmp_path, name.partition("/")[0], script)
    edit(study, "outputs.g", "outputs.limit.pattern = 'limit (\\S+)'\noutputs.g")
    if not put_back_at_once:
        said = cli("run", study, "--workers", 0)
        assert said.status == 1 and "Put it back" in said.err
        write(limit, "3\n")
    loaded = alr.load_study(study)
    runs = alr.run(loaded.problem, loaded.method, directory=tmp_path / "study.campaign").design
    assert [run.outputs["limit"] for run in runs] == [3] * 4
    assert len(lines_of(tmp_path / "ledger")) == 5
    assert len({run.linked[name.partition("/")[0]] for run in runs}) == 1


def test_each_run_knows_the_version_that_it_saw(tmp_path):
    study = linking(tmp_path, write(tmp_path / "mesh.txt", "coarse").name)
    cli("run", study, "--workers", 0)
    write(tmp_path / "mesh.txt", "coarse, with a comment")
    problem, folder = alr.load_study(study).problem, tmp_path / "study.campaign"
    runs = alr.run(problem, alr.MonteCarlo(max_runs=6), directory=folder, same_model=True).design
    assert [run.linked == runs[0].linked for run in runs] == [True] * 4 + [False] * 2


@pytest.fixture
def stored(tmp_path):
    """A solver's campaign, with a linked file, as the first release left it."""
    return shutil.copytree(ROOT / "tests/fixtures/format-1-linked", tmp_path / "old") / "study.toml"


def test_a_campaign_of_the_first_release_resumes_and_its_misread_run_is_corrected(stored):
    assert cli("status", stored, "--json").json["runs"] == 3
    assert cli("report", stored).status == 0  # over a report of that release
    edit(stored, "max_runs = 3", "max_runs = 5")
    said = cli("run", stored, "--workers", 0, "--json")
    assert said.json["runs"] == 5 and "1 run is now read otherwise" in said.err
    for row in cli("export", stored).out.splitlines()[1:]:
        _, x1, g = map(float, row.split(",")[:3])
        assert g == pytest.approx(0.2 - x1, abs=1e-5)
    assert "read otherwise" not in cli("run", stored, "--workers", 0).err


def test_its_linked_file_is_still_watched(stored):
    write(stored.with_name("limit.txt"), "0.3\n")
    assert "were made: limit.txt" in cli("run", stored, "--workers", 0).err
