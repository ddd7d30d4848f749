"""Targets, optimising and what-if questions, through the commands and a campaign's folder."""

import csv
import json
import shutil

import pytest

from alrflow.campaign import state
from alrflow.learning.optimise import step as optimising
from tests.helpers import ROOT, TWO_NORMALS, cli, edit, ledger_study, lines_of, posix, until, write

PLAIN = TWO_NORMALS + 'z = 2.5\n[model]\nformula = "z - x1"\n[method]\nbatch = 4\n'
SIZING = "[target]\nbeta = 3\n[optimise]\nvary = { z = [1, 8] }\n"


def page(study):
    assert cli("report", study).status == 0
    text = (study.with_suffix(".campaign") / "report.html").read_text("utf-8")
    return " ".join(text.replace('<span class="status">', "").replace("</span>", "").split())


@pytest.mark.slow
def test_a_title_a_target_and_what_if_questions_cost_a_finished_campaign_no_run(tmp_path):
    study = write(tmp_path / "study.toml", PLAIN)
    assert "holds no campaign" in cli("what-if", study).err
    first = cli("run", study, "--json").json
    study.write_text(f'title = "A <b>beam</b>"\n{PLAIN}[target]\nbeta = 3\n')
    edit(study, "std = 1 }\nx2", "std = 1, characteristic = 0.98 }\nx2")
    assert "Target of g: β ≥ 3" in cli("check", study).out
    said = cli("run", study, "--json")
    assert (said.status, said.json["verdict"], said.json["runs"]) == (0, "missed", first["runs"])
    assert said.json["estimates"][0]["pf"] == first["estimates"][0]["pf"]

    asked = cli("what-if", study, "--fragility", "x2=0,1", "--json", "--plot", tmp_path / "a.png")
    [found] = asked.json["estimates"]
    assert found["design_values"]["x1"]["factor"] == pytest.approx(2.5 / 2.0537, abs=0.005)
    assert found["fragility"]["x2"]["pf"] == pytest.approx([6.21e-3] * 2, rel=0.05)
    assert cli("status", study, "--json").json == said.json | {"state": "ended", "pending_runs": 0}
    shown = page(study)
    assert "<h1>A &lt;b&gt;beam&lt;/b&gt;</h1>" in shown and "Target: missed" in shown
    assert '<div class="box converged missed">' in shown
    assert "Partial factor" in shown and "Pf of g given x2" in shown

    assert "--fragility: z is a constant" in cli("what-if", study, "--fragility", "z").err
    assert "must be a name, or one with" in cli("what-if", study, "--fragility", "x1=1;2").err
    edit(study, "z = 2.5", "z = 2.6")
    assert "The study has changed" in cli("what-if", study).err
    assert "Out of date" not in shown and "Constants: z = 2.5" in shown
    assert "Out of date" in page(study) and "has been changed" in cli("status", study).err
    assert cli("run", study, "--max-runs", 5).status == 3
    assert "Partial factor" not in (shown := page(study)) and "Out of date" not in shown


@pytest.mark.slow
def test_a_stored_optimisation_opens_whole_and_goes_on(tmp_path, monkeypatch):
    fixtures = ROOT / "tests/fixtures"
    folder = shutil.copytree(fixtures / "format-3.campaign", tmp_path / "format-3.campaign")
    study = write(tmp_path / "format-3.toml", (fixtures / "format-3.toml").read_text())
    before = state.read(folder)
    assert cli("status", study, "--json").json == json.loads(
        (fixtures / "format-3.json").read_text()
    )
    assert before.header["format"] == 3 and "Last tried" in page(study)

    said = cli("run", study, "--max-runs", 60, "--json")
    assert said.status == 0 and "design: z = 11." in said.err
    z = said.json["optimum"]["values"]["z"]
    assert 11.29 < z < 11.4 and said.json["optimum"]["feasible"]
    assert before.runs.items() < state.read(folder).runs.items()
    assert f"is z = {z} cm2" in cli("status", study).out
    monkeypatch.setattr(optimising, "chosen", None)  # another search might end elsewhere
    found = cli("what-if", study, "--json").json["estimates"][0]["design_values"]
    assert z * found["R"]["value"] == pytest.approx(found["G"]["value"] + found["Q"]["value"], 1e-3)
    shown = page(study)
    assert "Target: met" in shown and f"<td>constant</td><td>{z}</td>" in shown
    assert "Nearest: run" in shown and "Convergence of the cost" in shown
    edit(study, "beta = 3.8", "beta = 3.7")
    assert "The study has changed" in cli("what-if", study).err


@pytest.mark.slow
def test_an_optimisation_without_a_design_that_will_do_exits_with_3(tmp_path):
    study = write(tmp_path / "study.toml", PLAIN + SIZING.replace("8]", "2]"))
    said = cli("run", study)
    assert said.status == 3 and "The nearest is z = 2," in said.out
    assert state.read(tmp_path / "study.campaign").header["format"] == 3


@pytest.mark.slow
def test_optimising_offline_with_rounded_tables_that_have_no_ids(tmp_path):
    text = TWO_NORMALS + 'z = 5\ntwice = "2 * z"\n[failure]\ng = "g <= 0"\n[method]\nbatch = 4\n'
    study, points = write(tmp_path / "study.toml", text + SIZING), tmp_path / "points.csv"
    write(tmp_path / "old.csv", "x1,x2,z,g\n0,1,9.5,9.5\n")
    assert "Stored 1 new result" in cli("tell", study, tmp_path / "old.csv").out
    while rows := list(csv.DictReader(cli("ask", study).out.splitlines())):
        values = [[float(row[name]) for name in ("x1", "x2", "z", "twice")] for row in rows]
        assert all(twice == 2 * z for *_, z, twice in values)
        lines = [f"{x1:.5g},{x2:.5g},{z:.5g},{z - x1!r}" for x1, x2, z, _ in values]
        write(points, "\n".join(["x1,x2,z,g", *lines, ""]))
        assert "0 still pending" in cli("tell", study, points).out
    found = cli("status", study, "--json").json
    assert found["optimum"]["feasible"] and 3 <= found["optimum"]["values"]["z"] < 3.02


@posix
@pytest.mark.slow
def test_an_asynchronous_optimisation_is_killed_and_pays_for_no_run_twice(tmp_path, processes):
    study = ledger_study(tmp_path, 0.05, "asynchronous = true\n" + SIZING)
    edit(study, "\n[model]", "z = 5\n[model]")
    edit(study, '"{{ x1 }}"', '"{{ x1 + 3 - z }}"')
    driver = processes.start("run", study, "--workers", 2)
    until(lambda: len(lines_of(tmp_path / "ledger")) >= 14)
    driver.kill()
    driver.wait()
    said = processes.run("run", study, "--workers", 2, "--json")
    assert said.status == 0 and said.json["optimum"]["values"]["z"] == pytest.approx(3.16, abs=0.03)
    made = lines_of(tmp_path / "ledger")
    assert len(made) == len(set(made))
