"""The model in the report is the one that made the runs."""

import hashlib
import shutil

import pytest

import alrflow as alr
from alrflow.campaign.state import read
from alrflow.models.processes import linked
from alrflow.report.facts import Facts
from alrflow.report.model import model
from tests.helpers import ROOT, TWO_NORMALS, cli, edit, normals, posix, standard, write

SOLVER = """
    [model]
    command = ["sh", "solve.sh", "{{ x1 }}"]
    templates = { deck = "deck.j2" }
    link = ["mesh.txt", "parts"]
    env = { TOKEN = "top-secret" }
    must_contain = "finished"
    must_not_contain = "*ERROR"
    failure_on = "no equilibrium"
    outputs.g = { pattern = 'g = (\\S+)', unit = "mm" }
    [method]
    name = "monte_carlo"
    max_runs = 3
"""
SCRIPT = 'echo "Beam Version 4.2, for $TOKEN, job $$"\r\necho "g = $1"\r\necho finished\r\n'


def section(folder):
    return model(Facts(read(folder)))


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


@pytest.fixture
def study(tmp_path):
    (tmp_path / "solve.sh").write_bytes(SCRIPT.encode())
    (tmp_path / "deck.j2").write_bytes(b"\xef\xbb\xbf{{ x2 }}\r\n")
    write(tmp_path / "mesh.txt", "coarse")
    write(tmp_path / "parts/a", "a")
    study = write(tmp_path / "s.toml", TWO_NORMALS + SOLVER)
    cli("run", study, "--workers", 0)
    return study


@posix
def test_a_solver_is_shown_as_it_was_and_without_its_secrets(study, tmp_path):
    sums = [sha256(tmp_path / name) for name in ("solve.sh", "deck.j2", "mesh.txt")]
    for name in ("solve.sh", "deck.j2", "mesh.txt"):
        write(tmp_path / name, "changed since")
    assert cli("report", study).status == 0
    page = (tmp_path / "s.campaign/report.html").read_text("utf-8")
    for text in (
        *sums,
        "sh solve.sh &#39;{{ x1 }}&#39;",
        "digest of the names and contents in it",
        "“Beam Version 4.2, for (hidden), job ",
        "from the output of run 1 (stdout)",
        shutil.which("sh"),
        "in stdout, the last match of\ng = (\\S+)",
        *("<td>mm</td>", "TOKEN", "“finished”", "“*ERROR”", "“no equilibrium”", "It is skipped"),
    ):
        assert text in page
    assert "top-secret" not in page + (tmp_path / "s.campaign/journal.jsonl").read_text()
    assert page.count("Beam Version") == 1


@posix
def test_each_version_is_listed_with_its_runs_and_a_link_is_not_read_again(
    study, tmp_path, monkeypatch
):
    folder, script = tmp_path / "s.campaign", tmp_path / "solve.sh"
    before = sha256(script)
    edit(script, "4.2", "4.3")
    monkeypatch.setattr(linked, "_checksums", {})  # as in a new process
    monkeypatch.setattr(linked, "_whole_digest", None)
    cli("run", study, "--workers", 0, "--same-model")
    [only] = section(folder).versions  # the new script has made no run
    assert ("solve.sh", "copied", before) in only.files

    edit(study, "max_runs = 3", "max_runs = 5")
    cli("run", study, "--workers", 0)
    old, new = section(folder).versions
    assert (old.runs, new.runs) == ("runs 1 to 3", "runs 4 to 5")
    assert ("solve.sh", "copied", sha256(script)) in new.files
    assert ("mesh.txt", "linked", sha256(tmp_path / "mesh.txt")) in new.files
    first, second = (text for label, text in section(folder).solver if "version" in label)
    assert "4.2" in first and "4.3" in second and "run 4" in second


def test_a_function_has_its_file_and_what_that_imports(tmp_path):
    write(tmp_path / "report_helper.py", "LIMIT = 3")
    write(tmp_path / "m.py", "from report_helper import LIMIT\ndef f(x1): return LIMIT - x1")
    problem = alr.Problem(normals(), alr.Function("m.py:f", root=tmp_path))
    alr.run(problem, alr.MonteCarlo(max_runs=3), directory=tmp_path / "c")
    [version] = section(tmp_path / "c").versions
    assert version.lines == [("Python function", "m.py:f")]
    assert {name: each for name, _, each in version.files} == {
        name: sha256(tmp_path / name) for name in ("m.py", "report_helper.py")
    }


def test_a_formula_whose_samples_are_not_stored(tmp_path):
    for formula in ("2 - x1", "1 - x1"):
        alr.run(standard(formula), alr.MonteCarlo(max_runs=100), seed=1, directory=tmp_path)
    assert [each.lines for each in section(tmp_path).versions] == [[("Formula of g", "1 - x1")]]


def test_an_offline_campaign_has_no_model(tmp_path):
    alr.Campaign(alr.Problem(normals()), directory=tmp_path).ask()
    assert "offline campaign, and has no model" in section(tmp_path).notes[0]


@posix
def test_runs_of_an_earlier_release_are_not_given_todays_files(tmp_path):
    study = (
        shutil.copytree(ROOT / "tests/fixtures/format-1-linked", tmp_path / "old") / "study.toml"
    )
    found = section(folder := study.with_suffix(".campaign"))
    assert "were not recorded" in found.versions[0].notes[0] and "not known" in found.solver[0][1]
    edit(study, "max_runs = 3", "max_runs = 4")
    cli("run", study, "--workers", 0)
    old, new = section(folder).versions
    assert (old.runs, old.files, new.runs) == ("runs 1 to 3", [], "run 4") and new.files
