import csv
import re

import openpyxl
import pytest

import alrflow as alr
from tests.helpers import cli, example, normals, standard, write


def german_excel(path, rows):
    lines = ["Ergebnisse für Träger 7;;;", ";;;", "S;R;Margin [kN];Bemerkung"]
    lines += [
        f"{s:.4f};{r:.4f};{r - s:.9f};geprüft".replace(".", ",") for _, r, s in reversed(rows)
    ]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))


def xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in [["ID", "margin"], *([id, r - s] for id, r, s in rows)]:
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(("save", "name"), [(german_excel, "Läufe 1.csv"), (xlsx, "runs.xlsx")])
@pytest.mark.slow
def test_a_whole_campaign(tmp_path, save, name):
    study, told = example("offline", tmp_path / "mit Lücke"), 0
    while len(lines := (asked := cli("ask", study)).out.splitlines()) > 1:
        rows = [[*map(float, row)] for row in csv.reader(lines[1:])]
        assert cli("status", study, "--json").json["pending_runs"] == len(rows)
        save(tmp_path / name, rows[:3])
        assert f"Stored {len(rows[:3])} new" in cli("tell", study, tmp_path / name).out
        assert "Stored 0 new" in cli("tell", study, tmp_path / name).out
        told += len(rows[:3])
    assert asked.status == 0 and "has ended" in asked.err
    status = cli("status", study, "--json").json
    assert (status["runs"], status["state"], status["estimates"][0]["status"]) == (
        told,
        "ended",
        "converged",
    )
    assert status["estimates"][0]["beta"] == pytest.approx(3, rel=0.01)


def test_nothing_is_stored_from_a_refused_file(tmp_path):
    study = example("offline", tmp_path)
    assert len(cli("ask", study, "-n", 3).out.splitlines()) == 4
    said = cli("tell", study, write(tmp_path / "r.csv", "id,margin\n1,2.5\n2,about 3\n"))
    assert said.status == 2 and "r.csv, line 3" in said.err
    assert cli("status", study, "--json").json["runs"] == 0
    assert cli("run", study).status == 2


def test_ask_does_not_overwrite_results(tmp_path):
    study = example("offline", tmp_path)
    cli("ask", study, "-o", tmp_path / "p.csv")
    write(tmp_path / "p.csv", "id,margin\n1,2.5\n")
    assert "not been told" in cli("ask", study, "-o", tmp_path / "p.csv").err
    cli("tell", study, tmp_path / "p.csv")
    assert cli("ask", study, "-o", tmp_path / "p.csv").status == 0


@pytest.mark.parametrize(
    ("header", "first", "more"),
    [
        (",margin", ",tbd", ""),
        (",margn", ",2.5", ""),
        (",note", ",check this one", ""),
        ("", ",2.5", ""),
        ("", "", "99,5.0,2.0\n"),
        ("", "", "# ran on Monday\n"),
    ],
)
def test_ask_overwrites_nothing_that_was_added(tmp_path, header, first, more):
    study, points = example("offline", tmp_path), tmp_path / "points.csv"
    assert cli("ask", study, "-o", points).status == cli("ask", study, "-o", points).status == 0
    lines = points.read_text().splitlines()
    typed = "\n".join([lines[0] + header, lines[1] + first, *lines[2:], more])
    said = cli("ask", study, "-n", 2, "-o", write(points, typed))
    assert said.status == 2 and "not overwritten" in said.err and points.read_text() == typed
    assert cli("status", study, "--json").json["pending_runs"] == len(lines) - 1


@pytest.mark.parametrize("command", ["export", "report", "ask"])
def test_a_command_overwrites_its_own_file_and_no_other(tmp_path, command):
    study, own = example("offline", tmp_path), tmp_path / "own"
    cli("ask", study)
    model = study.with_name("solve.py")
    code = model.read_bytes()
    assert cli(command, study, "-o", model).status == 2 and model.read_bytes() == code
    for result in ("2.5", "3.5"):
        assert cli(command, study, "-o", own).status == 0
        cli("tell", study, write(tmp_path / "r.csv", f"id,margin\n1,{result}\n"), "--replace")
    assert cli(command, study, "-o", own).status == 0
    own.write_bytes(added := own.read_bytes() + b"signed off\n")
    assert cli(command, study, "-o", own).status == 2 and own.read_bytes() == added


def test_export_from_python_spares_other_files(tmp_path):
    campaign = alr.Campaign(alr.Problem(normals()), directory=tmp_path / "c")
    with pytest.raises(alr.InputError, match="not overwritten"):
        campaign.export(write(tmp_path / "model.py", "print(1)"))


def test_a_collapse_is_told_apart_from_a_run_without_a_result(tmp_path):
    study = example("offline", tmp_path)
    cli("ask", study)
    table = write(tmp_path / "r.csv", "id,margin,status\n1,,collapsed\n2,-0.5,failed\n")
    assert (
        "line 3: the status 'failed' says that the run gave no result"
        in cli("tell", study, table).err
    )
    assert "2 runs (1 collapsed, 1 without a result)" in cli("status", study).out
    assert "line 2" in cli("tell", study, write(table, "id,margin\n3 12.68\n")).err


def test_tell_says_what_it_read_and_left_out(tmp_path):
    study = example("offline", tmp_path)
    cli("ask", study)
    table = "Batch one\nid;margin;who\n;kN;\n1;2,5;me\n2;;\n#3;1,5;\nTotal;2,5;\n"
    said = cli("tell", study, write(tmp_path / "r.csv", table)).out
    assert "Read 1 row of" in said and "id, margin, with decimal commas" in said
    left = "'who'; line 1 (a title), line 3 (units), line 5 (no result yet), line 6 (a comment), "
    assert f"{left}line 7 (a footer)" in said


@pytest.mark.slow
def test_from_python_a_campaign_is_the_learner_that_run_drives(tmp_path):
    expected = alr.run(standard("3 - x1 - 0.1*x2**2"), seed=1)

    def reopened():
        return alr.Campaign(alr.Problem(normals()), directory=tmp_path / "a", seed=1)

    while runs := reopened().ask():
        for run in runs:
            reopened().tell(run.id, 3 - run.inputs["x1"] - 0.1 * run.inputs["x2"] ** 2)
    assert reopened().done
    assert reopened().result().to_dict() == expected.to_dict()
    reopened().export(tmp_path / "runs.csv")
    other = alr.Campaign(alr.Problem(normals()), directory=tmp_path / "b", seed=2)
    assert len(other.tell_file(tmp_path / "runs.csv")) == expected.runs
    assert other.add({"x1": 0, "x2": 0}, 3) == expected.runs + 1
    assert other.result().beta == pytest.approx(expected.beta, rel=0.01)


def test_a_wrong_result_can_be_replaced(tmp_path):
    study = example("offline", tmp_path)
    assert re.match(r"id;R;S\n1;-?\d,\d+;", cli("ask", study, "--decimal-comma").out)
    cli("tell", study, write(tmp_path / "r.csv", "id,margin\n1,25\n"))
    assert "--replace" in cli("tell", study, write(tmp_path / "r.csv", "id,margin\n1,2.5\n")).err
    assert cli("export", study, "-o", tmp_path / "r.csv").status == 2
    assert cli("tell", study, tmp_path / "r.csv", "--replace").status == 0
    assert ",2.5,done" in cli("export", study).out
