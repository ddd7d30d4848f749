import os
import sys

import numpy as np
import pytest
from scipy import integrate

import alrflow as alr
from tests.helpers import (
    ROOT,
    TWO_NORMALS,
    cli,
    example,
    ledger_study,
    lines_of,
    posix,
    until,
    write,
)

REFERENCES = {
    "r_minus_s": 3,
    "four_branch": 2.6153,
    "truss": 2.9643,
    "frame": 3.5144,
    "system": 2.6153,
    "own_blocks": 2.859,
    "history": 2.149,
    "roof": 3.982,
}


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.slow
def test_examples(name, tmp_path):
    study = example(name, tmp_path)
    said = cli("run", study, "--workers", 0, "--json")
    assert said.status == 0
    assert said.json["estimates"][0]["beta"] == pytest.approx(REFERENCES[name], rel=0.01)
    assert cli("status", study.with_suffix(".campaign"), "--json").json == said.json | {
        "state": "ended",
        "pending_runs": 0,
    }


def test_the_sized_beam_is_the_example_with_a_design_to_choose():
    plain, sized = (
        alr.load_study(ROOT / f"examples/calculix_beam/{name}.toml").problem
        for name in ("study", "size")
    )
    assert plain.model == sized.model and sized.span.designs.names == ["h", "w"]
    assert [each.moments() for each in plain.space.marginals] == [
        each.moments() for each in sized.space.marginals
    ]


def test_every_example_is_tested():
    elsewhere = {"offline", "calculix_truss", "calculix_beam", "calculix_plate", "opensees_frame"}
    elsewhere |= {"calculix_field"}
    assert {path.parent.name for path in ROOT.glob("examples/*/study.toml")} == set(
        REFERENCES
    ) | elsewhere


@pytest.mark.slow
def test_the_solid_example_agrees_with_beam_theory(calculix, tmp_path):
    study = alr.load_study(example("calculix_beam", tmp_path))
    result = alr.run(
        study.problem, study.method, seed=study.seed, workers=0, directory=tmp_path / "campaign"
    )
    assert result.status == "converged"
    made = result.design
    rows = [run.inputs | run.outputs | {"stress": run.outputs["stress"].max()} for run in made]
    runs = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    assert runs["element"].shape == (len(made), 3840) and runs["element"].max() == 480
    b, h, length = runs["width"], runs["height"], runs["length"]
    taper = integrate.quad(lambda t: (1 - t) ** 2 / (1 - 0.3 * t) ** 3, 0, 1)[0]
    deflection = 12 * runs["down"] * length**3 * taper / (runs["E"] * b * h**3)
    corner = 6 * length * (runs["down"] / (b * h**2) + abs(runs["sideways"]) / (h * b**2))
    assert -runs["uz"] == pytest.approx(deflection, rel=0.01)
    # Integration points lie a tenth of the way in from the surface.
    assert runs["stress"] == pytest.approx(0.894 * corner, rel=0.06)


def test_check_shows_the_deck_and_the_outputs(calculix, tmp_path):
    study = example("calculix_truss", tmp_path)
    said = cli("check", study)
    assert "2, 2, -48767.8" in said.out and "uy = -0.076677" in said.out
    (study.parent / "mesh.inp").write_text("*NODE\n1, a\n")
    said = cli("check", study)
    assert said.status == 1 and "*ERROR" in said.err
    assert not study.with_suffix(".campaign").exists()


def test_check_shows_the_lines_of_a_long_deck_that_hold_inputs(tmp_path):
    deck = "{% for i in range(n) %}\nnode {{ i }}\n{% endfor %}\n"
    deck += (
        "{% for i in range(200) %}\nload {{ i * x1 + 1 }}\n{% endfor %}\nE {{ x2 }}\nt {{ t }}\n"
    )
    write(tmp_path / "deck.j2", deck)
    model = '[model]\ncommand = ["echo", "3"]\ntemplates.deck = "deck.j2"\noutputs.g.column = 1'
    said = cli("check", write(tmp_path / "s.toml", f"{TWO_NORMALS}n = 300\nt = 2\n{model}"))
    assert said.status == 0
    assert all(line in said.out for line in ("302  load 1.0", "501  E 0.0", "502  t 2.0"))
    assert "node 5" not in said.out and said.out.count("load") < 10


def test_check_names_a_file_that_the_command_needs_and_does_not_get(tmp_path):
    write(tmp_path / "limit.txt", "3\n")
    model = '[model]\ncommand = ["grep", "-v", "{{ x1 }}", "limit.txt"]\noutputs.g.column = 1'
    said = cli("check", write(tmp_path / "s.toml", TWO_NORMALS + model))
    assert said.status == 1 and "limit.txt is not copied to the runs" in said.out


def test_run_repeats_the_warnings_of_check(tmp_path):
    more = 'k = { distribution = "lognormal", mean = 1, cov = 15 }\n[model]\nformula = "3 - x1"'
    study = write(tmp_path / "s.toml", f'{TWO_NORMALS}{more}\n[method]\nname = "form"')
    warnings = [line for line in cli("check", study).out.splitlines() if "Warning" in line]
    said = cli("run", study, "--json")
    assert len(warnings) == 2 and all(line in said.err for line in warnings)
    assert "not a percentage" in said.json["estimates"][0]["warnings"][0]


def test_init_writes_a_study_that_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [
        cli(*words.split()).status
        for words in ("init", "check study.toml", "run study.toml", "init")
    ] == [0, 0, 0, 2]


@pytest.mark.parametrize(("formula", "status", "pf"), [("5 - x1", 3, 0), ("x1 - 5000", 0, 1)])
def test_json_stays_strict_at_the_extremes(tmp_path, formula, status, pf):
    study = write(
        tmp_path / "s.toml",
        TWO_NORMALS + f'[model]\nformula = "{formula}"\n[method]\nname = "monte_carlo"',
    )
    said = cli("run", study, "--json", "--seed", 7)
    assert (
        said.status,
        said.json["seed"],
        said.json["estimates"][0]["pf"],
        said.json["estimates"][0]["beta"],
    ) == (status, 7, pf, None)


@pytest.mark.slow
def test_what_a_model_prints_stays_out_of_the_json(tmp_path, processes):
    write(
        tmp_path / "m.py",
        "import os\nprint('hello')\ndef f(x1, x2):\n    os.write(1, b'chatter')\n    return 3 - x1",
    )
    study = write(tmp_path / "s.toml", TWO_NORMALS + '[model]\npython = "m.py:f"')
    said = processes.run("run", study, "--workers", 0, "--json")
    assert said.json["runs"] == said.err.count("chatter")
    assert "in flight | g: Pf 1." in said.err and "\x1b" not in said.err


@posix
@pytest.mark.slow
def test_live_progress_in_a_terminal_and_status_that_follows(tmp_path, processes):
    study = ledger_study(tmp_path, 0.3)
    spawn = [
        sys.executable,
        "-c",
        "import pty, sys; sys.exit(pty.spawn(sys.argv[1:]))",
        sys.executable,
        "-m",
        "alrflow",
    ]
    with open(os.devnull) as nothing:
        driver = processes.start(
            "run",
            study,
            "--workers",
            0,
            command=spawn,
            stdin=nothing,
            env=os.environ | {"TERM": "xterm"},
        )
        until(lambda: lines_of(tmp_path / "ledger"))
        assert cli("report", study).status == 0
        followed = cli("status", study, "--follow")
        shown = processes.finish(driver).out
    assert "under way" in followed.err and "Ended." in followed.out and "converged" in followed.out
    assert "\x1b[" in shown and "in flight" in shown and "converged" in shown
    assert "loading the libraries" in shown
    assert all(
        " of 1,000 runs; about " in text and ": g = " in text for text in (shown, followed.err)
    )


@pytest.mark.parametrize(
    "words",
    [
        ["status", "."],
        ["report", "nowhere"],
        ["run", "absent.toml"],
        ["run", "."],
        ["check"],
        ["run", "s.toml", "--workers", "-1"],
    ],
)
def test_bad_usage(words):
    said = cli(*words)
    assert (said.status, said.out) == (2, "")


def test_the_quick_commands_and_the_import_load_nothing_heavy(processes):
    code = """if True:
        import os, signal, sys, threading
        before = dict(os.environ), signal.getsignal(signal.SIGINT)
        import alrflow
        assert before == (dict(os.environ), signal.getsignal(signal.SIGINT))
        assert threading.active_count() == 1
        from alrflow.cli.commands import app
        app(["status", sys.argv[1]], standalone_mode=False)
        print(sorted({"numpy", "scipy", "sklearn", "dask", "matplotlib"} & set(sys.modules)))
    """
    said = processes.run(
        "-c", code, ROOT / "tests/fixtures/format-1.campaign", command=[sys.executable]
    )
    assert said.out.endswith("[]\n")
