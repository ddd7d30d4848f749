import math
import sys

import numpy as np
import pytest

import alrflow as alr
from alrflow.base.vector import Vector
from alrflow.campaign import state
from alrflow.campaign.store import Store
from alrflow.cli import campaigns, progress, terminal
from alrflow.engine import progress as news
from alrflow.engine.meter import Meter
from alrflow.engine.time_limit import TimeLimit
from tests.helpers import TWO_NORMALS, cli, normals, r_minus_s, until, write

FORMULA = TWO_NORMALS + '[model]\nformula = "3 - x1 - 0.1 * x2**2"\n[method]\n'


def test_the_first_line_comes_before_any_heavy_import(tmp_path, processes):
    code = """if True:
        import os, sys
        from alrflow.cli import main

        class Watch:
            def find_spec(self, name, *_):
                if name in ("numpy", "scipy"):
                    os._exit(7)

        sys.meta_path.insert(0, Watch())
        main()
    """
    study = write(tmp_path / "s.toml", FORMULA)
    said = processes.run("run", study, "--json", command=[sys.executable, "-c", code])
    assert (said.status, said.out) == (7, "") and "loading the libraries" in said.err


def test_the_stages_the_budget_and_more_runs_for_the_same_campaign(tmp_path):
    study = write(tmp_path / "s.toml", FORMULA + "max_runs = 500")
    said = cli("run", study, "--max-runs", 10, "--max-time", "1h", "--json")
    assert (said.status, said.json["runs"]) == (3, 10)
    assert said.err.index("reading the study") < said.err.index("opening the campaign")
    assert " of 1:00:00  " in said.err and " of 10 runs; " in said.err and ": g = " in said.err
    assert cli("run", study, "--max-runs", 11, "--json").json["runs"] == 11
    stored = state.read(tmp_path / "s.campaign")
    assert len(stored.runs) == 11 and len(stored.plans) == 1


@pytest.mark.parametrize("name", ["form", "monte_carlo", "line_sampling"])
def test_the_budget_of_other_methods(tmp_path, name):
    said = cli(
        "run", write(tmp_path / "s.toml", f'{FORMULA}name = "{name}"'), "--max-runs", 3, "--json"
    )
    assert (said.status, said.json["runs"]) == (3, 3)


@pytest.mark.parametrize(
    ("method", "flag", "value", "words"),
    [
        ("", "--max-runs", 2, "or equal to 3"),
        ('name = "sser"', "--max-runs", 5, "must allow the first 20 runs"),
        ('name = "own.py:Own"', "--max-runs", 5, "has no budget"),
        ("", "--max-time", "soon", '"1h30m"'),
        ("", "--max-time", "0s", "greater than 0"),
    ],
)
def test_a_bad_limit_is_blamed_on_its_flag(tmp_path, method, flag, value, words):
    write(tmp_path / "own.py", "class Own:\n    def estimate(self, g, space, rng): ...")
    said = cli("run", write(tmp_path / "s.toml", FORMULA + method), flag, value)
    assert said.status == 2 and f"Error: {flag}: " in said.err and words in said.err
    assert not (tmp_path / "s.campaign").exists()


@pytest.mark.parametrize(
    ("max_time", "seconds", "by_trend", "words"),
    [
        (None, 1500, True, "about 25 min left"),
        (660, 9000, True, "about 2 h left, beyond the time limit"),
        (None, 0.2, False, "about 1 s left if all are needed"),
        (660, 9000, False, "about 10 min to the time limit"),
        (50, 9000, True, "the time is up"),
        (None, None, False, "time left not known yet"),
    ],
)
def test_the_time_left_in_words(max_time, seconds, by_trend, words):
    spending = news.Spending(0, max_time, 34, 1000, seconds, by_trend)
    assert progress.budget_line(spending, 60) == f"used: 34 of 1,000 runs; {words}"


def test_outputs_fit_one_printable_line_and_those_that_decide_come_first():
    outputs = {"stress": {"unit": "M\x1b\nPa"}}
    model = alr.Function(lambda x1, x2: {}, outputs=outputs)
    meter = Meter(alr.Problem(normals(), model, "max(stress) >= 3"), TimeLimit())
    values = {f"y{i}": 0.5 for i in range(30)} | {"stress": Vector.of(np.arange(2000.0))}
    meter.see([alr.Run(7, {}, values), alr.Run(8, {}, error="lost")])
    assert progress.latest_line(meter.latest) == (
        r"run 7: stress = 0 to 1999 M\x1b Pa (2,000 values), y0 = 0.5, and 29 more"
    )


def test_the_design_of_an_optimiser():
    step = {"pf": 0.0, "design": {"b": 238.512, "h": 238.49}, "cost": 56861.0}
    lines = terminal.progress_lines(1, 0, "", {"g": step, "other": step})
    assert lines[3:] == ["design: b = 238.5, h = 238.5, cost 5.686e+04"]


def test_status_learns_what_the_driver_shows_while_that_holds_the_campaign(tmp_path):
    latest = news.Latest(3, (news.Output("u", 1, 0.5, 0.5, "m"),), 1)
    spending = news.Spending(1e9, 60.0, 3, 100, 20.0, True)
    shown = news.Progress(3, 0, 1, {"g": {"distance": math.pi}}, None, spending, latest)
    store = Store(tmp_path).__enter__()
    with news.published(tmp_path, lambda _: None) as show:
        show(shown)
        assert until(lambda: news.read(tmp_path)) == shown
        store.__exit__()
        assert news.read(tmp_path) is None  # as after a driver was killed
    assert not list(tmp_path.glob(".alrflow*"))


def test_the_count_from_the_journal_leaves_out_other_constants(tmp_path):
    for value in (1, 2):
        result = alr.run(r_minus_s(c=value), "form", directory=tmp_path)
    assert campaigns.ended_runs(state.read(tmp_path)) == (result.runs, 0)
