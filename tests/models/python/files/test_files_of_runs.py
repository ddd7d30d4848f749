"""The files that Python runs read and write."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import alrflow as alr
from alrflow.models.model import recipe_of
from alrflow.models.processes.site import Site
from alrflow.models.python.files import reach
from tests.helpers import cli, example, lines_of, missing, normals, posix, write

pytestmark = posix
BIG, HUGE = "FOLDER-1".lower(), "FOLDER-2".lower()


@pytest.fixture
def here(tmp_path, monkeypatch, quickly):
    (folder := tmp_path / "project" / "study").mkdir(parents=True)
    monkeypatch.chdir(folder)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sample(source, client, runs=24, directory=None, **options):
    write(Path("model.py"), source)
    problem = alr.Problem(normals(1), alr.Function("model.py:f", **options))
    return alr.run(
        problem, alr.MonteCarlo(max_runs=runs), seed=1, client=client, directory=directory
    )


def one_after_another(model, *xs):
    site, simulator = Site(None), recipe_of(model).simulator(in_process=False)
    try:
        return [simulator.run({str(i): {"x1": x}}, site)[0] for i, x in enumerate(xs)]
    finally:
        site.close()


@pytest.mark.slow
def test_runs_at_the_same_time_have_their_own_files_and_the_users_data(here, client):
    for name in ("disp.out", "results/disp.out", "../disp.out"):
        write(here / name, "99")
    write(here / "data/limit.txt", "1")
    write(here / "../more.txt", "2")
    source = """
        import subprocess, time
        def f(x1):
            names = ["disp.out", "new.out", "results/disp.out", "../disp.out"]
            for name in names:  # not by Python, just as a recorder would not
                subprocess.run(f"echo {x1!r} > {name}", shell=True)
            time.sleep(0.03)
            limit = float(subprocess.check_output(["cat", "data/limit.txt"]))
            limit += float(open("../more.txt").read())
            return {"g": limit - x1} | {f"y{i}": float(open(n).read()) for i, n in enumerate(names)}
    """
    write(here / "model.py", source)
    before = contents(here.parent)
    result = sample(source, client)
    for run in result.design:
        x1 = run.inputs["x1"]
        assert run.outputs == {"g": 3 - x1} | {f"y{i}": x1 for i in range(4)}
    assert contents(here.parent) == before and "one at a time" not in str(result.warnings)


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.slow
def test_a_file_beside_the_code_is_used_by_one_run_at_a_time(here, client, moves):
    source = f"""
        import os, pathlib, time
        HERE = pathlib.Path(__file__).parent
        def f(x1):
            {"os.chdir(HERE)" if moves else ""}
            path = pathlib.Path("disp.out") if {moves} else HERE / "disp.out"
            os.system(f"echo {{x1!r}} > {{path}}")
            time.sleep(0.05)
            return float(path.read_text())
    """
    result = sample(source, client)
    assert [run.outputs["g"] for run in result.design] == [r.inputs["x1"] for r in result.design]
    assert "disp.out, so they were made one at a time" in str(result.warnings)


@pytest.mark.slow
def test_a_deck_that_is_edited_in_place_by_its_full_path(here, client):
    write(here / "deck.txt", "0")
    source = """
        import pathlib, time
        DECK = pathlib.Path(__file__).with_name("deck.txt")
        def f(x1):
            DECK.write_text(DECK.read_text()[:0] + repr(x1))
            time.sleep(0.05)
            return float(DECK.read_text())
    """
    assert all(run.outputs["g"] == run.inputs["x1"] for run in sample(source, client, 12).design)


def test_a_vectorised_function_that_shares_a_file(here, client):
    source = """
        import pathlib, time
        PATH = pathlib.Path(__file__).with_name("last.txt")
        def f(x1):
            PATH.write_text(repr(float(x1[0])))
            time.sleep(0.5)
            return x1 * 0 + (PATH.read_text() == repr(float(x1[0]))) - 0.5
    """
    result = sample(source, client, 400, vectorized=True)
    assert result.pf == 0 and "one at a time" in str(result.warnings)


def test_files_of_its_own_and_a_ledger_do_not_hold_a_model_back(here, client):
    source = f"""
        import os, tempfile, time
        def f(x1):
            print(x1, file=open("{here}/ledger", "a"))
            with tempfile.TemporaryDirectory() as folder:
                print(x1, file=open(f"{{folder}}/out", "w"))
                time.sleep(0.05)
                return float(open(f"{{folder}}/out").read())
    """
    assert "one at a time" not in str(sample(source, client).warnings)
    assert len(lines_of(here / "ledger")) == 24


@pytest.mark.parametrize("leftover", [None, "trial", "import"])
def test_a_run_that_writes_nothing_reads_no_older_result(here, client, leftover):
    if leftover == "trial":
        write(here / "disp.out", "99")
    source = """
        import os
        def f(x1):
            if x1 > -0.3:
                os.system(f"echo {x1!r} > disp.out")
            return float(open("disp.out").read())
    """
    source += "    f(7.0)" * (leftover == "import")
    for run in sample(source, client).design:
        assert run.outputs == ({"g": run.inputs["x1"]} if run.inputs["x1"] > -0.3 else None)


def test_a_run_that_no_driver_saw_is_not_recovered_with_an_older_result(here):
    write(here / "disp.out", "99")
    source = """
        def f(x1):
            if x1 > 0:
                print(x1, file=open("disp.out", "w"), flush=True)
            return float(open("disp.out").read())
    """
    first = sample(source, None, 3, here / "c", keep="failed").design
    journal, site = here / "c/journal.jsonl", Site(here / "c")
    journal.write_bytes(b"".join(journal.read_bytes().splitlines(keepends=True)[:4]))
    points = {str(run.id): run.inputs for run in first}
    recipe_of(alr.Function("model.py:f")).simulator(in_process=False).run(points, site)
    site.close()
    resumed = sample(source, None, 3, here / "c", keep="failed").design
    assert [run.worker for run in resumed] == ["driver", "recovered", "driver"]
    assert [run.outputs for run in resumed] == [None, {"g": first[1].inputs["x1"]}, None]


def test_what_is_too_large_to_copy_is_read_and_not_harmed(here):
    write(here / BIG / "kept.txt", "5")
    for number in range(400):
        (here / BIG / f"{number}.txt").touch()
    with open(here / HUGE, "wb") as file:
        file.truncate(30_000_000)

    def model(x1):
        huge, big = sorted(os.listdir(), reverse=True)  # names that the code does not show
        found = (
            os.path.islink(huge) + os.path.getsize(huge) + int(Path(big, "kept.txt").read_text())
        )
        Path(huge).write_text("1")
        Path(big, "kept.txt").write_text("1")
        os.remove(f"{big}/7.txt")
        os.chdir(big)
        Path("8.txt").write_text("1")
        return found

    before = contents(here)
    outcomes = one_after_another(alr.Function(model), 1.0, 2.0, 3.0)
    assert [each.outputs for each in outcomes] == [{"g": 30_000_006}] * 3
    assert contents(here) == before


SHELL = """
    import subprocess
    def f(x1):
        line = {line}
        return float(subprocess.check_output(["sh", "-c", line, "-", repr(x1)]))
"""


def hiding(line):
    """A model whose code shows no name of a file."""
    return SHELL.format(line=f"bytes.fromhex({line.encode().hex()!r}).decode()")


def crowded(here):
    for number in range(400):
        write(here / BIG / f"{number}.txt", "5")
    with open(here / HUGE, "wb") as file:
        file.truncate(30_000_000)


def test_what_a_script_of_the_model_names_is_copied(here, client):
    crowded(here)
    write(here / "solve.sh", f"n=99; echo $1 > {BIG}/$n.txt; sleep 0.05; cat {BIG}/$n.txt")
    result = sample(SHELL.format(line='"sh solve.sh $1"'), client, 8)
    assert all(run.outputs["g"] == run.inputs["x1"] for run in result.design)
    assert (here / BIG / "99.txt").read_text() == "5" and "changed" not in str(result.warnings)


@pytest.mark.parametrize("name", [HUGE, f"{BIG}/399.txt", f"{BIG}/new.txt"])
@pytest.mark.slow
def test_a_program_that_writes_through_a_link_is_given_a_copy(here, client, name):
    crowded(here)
    result = sample(hiding(f"echo $1 > {name}; sleep 0.2; cat {name}"), client, 8)
    assert all(run.outputs["g"] == run.inputs["x1"] for run in result.design)
    assert f"{name} changed while a run could write to it" in str(result.warnings)


def test_no_run_is_repeated_for_the_users_work_in_a_folder_that_it_leaves_alone(here):
    if not reach.shows_following(here.parent):
        missing("needs a temporary folder that keeps times of access")
    crowded(here)
    line = f"echo $1 | tee -a {here}/ledger {here}/{BIG}/7.txt"
    result = sample(hiding(line), None, 3, keep="all")
    assert len(lines_of(here / "ledger")) == 3 and "changed" not in str(result.warnings)


def test_no_run_is_repeated_for_work_in_a_folder_beside_its_own(here):
    (other := here.parent / "other").mkdir()
    line = f"ls -lL .. > /dev/null; echo $1 | tee -a {other}/ledger"
    sample(hiding(line), None, 3, keep="all")
    assert len(lines_of(other / "ledger")) == 3


@pytest.mark.slow
def test_a_run_that_keeps_reaching_other_files_stops_the_campaign(here):
    crowded(here)
    line = f"echo >> {here}/calls; echo $1 | tee {BIG}/$(($(wc -l < {here}/calls) + 79)).txt"
    with pytest.raises(alr.AlrflowError, match="keeps changing"):
        sample(hiding(line), None, 1, keep="all")


def test_files_that_a_model_sets_up_once_are_there_for_its_later_runs(here):
    source = """
        import os
        os.chdir(os.path.dirname(__file__))
        ready = []
        def f(x1):
            if not ready:
                ready.append(open("mesh.txt", "w").write("3"))
            return (float(open("mesh.txt").read()) if os.path.exists("mesh.txt") else 0) - x1
    """
    write(here / "code" / "model.py", source)
    outcomes = one_after_another(alr.Function("code/model.py:f"), *map(float, range(5)))
    assert [each.outputs["g"] for each in outcomes] == [3, 2, 1, 0, -1]
    assert os.listdir(here / "code") == ["model.py"]


def test_a_set_up_file_is_not_taken_for_the_result_of_a_trial(here):
    write(here / "mesh.txt", "3")
    source = """
        import functools
        mesh = functools.cache(lambda: open("mesh.txt", "w").write("3"))
        def f(x1):
            mesh()
            return float(open("mesh.txt").read()) - x1
    """
    assert sample(source, None, 8, keep="failed").failed_runs == 0


def test_a_solver_that_writes_nothing_by_chance_does_not_make_its_file_last(here):
    source = f"""
        def f(x1):
            print(file=open("{here}/calls", "a"), flush=True)
            if len(open("{here}/calls").read()) not in (2, 5):
                print(x1, file=open("disp.out", "w"), flush=True)
            return float(open("disp.out").read())
    """
    write(here / "model.py", source)
    outcomes = one_after_another(alr.Function("model.py:f"), 1.0, 2.0, 3.0, 4.0)
    assert [each.outputs for each in outcomes] == [{"g": 1}, {"g": 2}, None, {"g": 4}]


def test_copied_data_that_is_edited_meanwhile_reaches_no_run(here):
    source = """
        from pathlib import Path
        def f(x1):
            beside = Path(__file__).with_name("data.txt")
            return {"a": float(beside.read_text()), "b": float(Path("data.txt").read_text())}
    """
    write(here / "model.py", source)
    write(here / "data.txt", "1")
    simulator, site = (
        recipe_of(alr.Function("model.py:f", copy=["data.txt"])).simulator(False),
        Site(None),
    )
    for label in "12":
        assert simulator.run({label: {"x1": 0.0}}, site)[0].outputs == {"a": 1, "b": 1}
        write(here / "data.txt", "2")
    site.close()


@pytest.mark.parametrize(("keep", "folders"), [("none", 0), ("failed", 2), ("all", 8)])
def test_which_files_are_kept(here, keep, folders):
    source = """
        import os
        def f(x1):
            print("solving")
            print(x1, file=open("disp.out", "w"), flush=True)
            if x1 < -1.5:
                os.abort()
            return 1 / (x1 < 1)
    """
    result = sample(source, None, 6, here / "c", keep=keep)
    assert result.failed_runs == 2
    kept = sorted((here / "c").glob("runs/*/disp.out"))
    assert len(kept) == folders and not (here / "disp.out").exists()
    for path in kept:
        run = result.design[int(path.parent.name.partition("-")[0]) - 1]
        assert float(path.read_text()) == run.inputs["x1"]
        assert path.with_name("stdout").read_text() == "solving\n"


@pytest.mark.slow
def test_the_opensees_example_on_four_workers(opensees, tmp_path, processes):
    study = example("opensees_frame", tmp_path)
    write(study.with_name("roof.out"), "99\n")
    said = processes.run("run", study.name, "--workers", 4, "--json", cwd=study.parent)
    assert said.status == 0 and study.with_name("roof.out").read_text() == "99\n"
    assert said.json["estimates"][0]["beta"] == pytest.approx(2.2379, rel=0.01)
    cli("export", study, "-o", study.with_name("runs.csv"))
    serial = """if True:
        import csv, frame
        for row in csv.DictReader(open("runs.csv")):
            inputs = [float(row[name]) for name in ("fy_column", "fy_beam", "E", "gravity", "wind")]
            try:
                print(row["drift"] == repr(float(frame.drift(*inputs)["drift"])))
            except RuntimeError:
                print("collapsed" in row["error"])
    """
    same = subprocess.check_output([sys.executable, "-c", serial], cwd=study.parent, text=True)
    assert same.split() == ["True"] * said.json["runs"]
