import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import pytest

import alrflow as alr
from alrflow.base.expression import FUNCTIONS
from alrflow.learning import options
from docs import follow_tutorial, make_reference
from tests.helpers import ROOT, posix, standard

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language, but=None):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language) and p != but], ids=lambda p: p.name
    )


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("*.campaign")
    )
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pages_with("python")
@pytest.mark.slow
def test_python_snippets(page, clone, capsys):
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert (
        "converged" in printed and "not converged" not in printed and "not_converged" not in printed
    )


@pages_with("toml", but=TUTORIAL)
def test_toml_snippets(page, clone):
    """Each is a whole study or profile, or takes the place of that part of its page's study."""
    from alrflow.study.files import TomlFile
    from alrflow.study.load import study_of

    file = TomlFile(clone / "examples/calculix_truss/study.toml")
    for table in map(tomllib.loads, blocks(page, "toml")):
        if "jobs" in table:
            assert alr.Cluster(**table).jobs == table["jobs"]
        else:
            whole = {"inputs", "model", "failure"} <= table.keys()
            file.table = table if whole else file.table | table
            assert study_of(file).problem.model is not None


@posix
@pytest.mark.slow
def test_the_offline_script(clone):
    [script] = blocks(ROOT / "docs/offline.md", "sh")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-e", "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "converged" in done.stderr
    assert (clone / "examples/offline/all-runs.csv").read_text().startswith("id,R,S,margin,status")


@pytest.mark.slow
def test_the_tutorial_sizes_its_bracket_as_statics_does(calculix, tmp_path):
    first, sized, what_if, _ = follow_tutorial.follow(tmp_path)
    assert "is MISSED" in first and "is MISSED" not in sized and "Pf of yielding given" in what_if
    areas = re.search(r"strut = (\S+) mm2, tie = (\S+) mm2", sized).groups()
    # By quadrature, load / fy passes 444.1 mm² with the Pf of β = 3.8.
    assert list(map(float, areas)) == pytest.approx([444.1 * 4 / 3, 444.1 * 5 / 3], rel=0.012)
    assert "Partial factor" in (tmp_path / "bracket.html").read_text("utf-8")


def test_the_json_example_has_the_real_fields():
    shown, real = (
        json.loads(blocks(ROOT / "docs/results.md", "json")[0]),
        alr.run(standard("3 - x1"), "form").to_dict(),
    )
    assert (list(shown), list(shown["estimates"][0])) == (list(real), list(real["estimates"][0]))


def test_every_function_of_formulas_is_listed():
    listed = set(re.findall(r"\w+", blocks(ROOT / "docs/study-file.md", "text")[0]))
    assert {re.sub("^a(rc)?(?=sin|cos|tan(?!2))", "", name) for name in FUNCTIONS} <= listed


def test_the_reference_is_current():
    assert (ROOT / "docs/reference.md").read_text("utf-8") == make_reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ], anchor


def test_the_guard_on_the_architecture_page(monkeypatch):
    [source], module = blocks(ROOT / "docs/architecture.md", "py"), ModuleType("median")
    exec(source, vars(module))
    monkeypatch.setitem(sys.modules, "alrflow.learning.stop.guards.median", module)
    monkeypatch.setattr(options, "DEFAULT", replace(options.DEFAULT, guards=("median",)))
    result = alr.run(standard("3 - x1"), seed=1)
    assert result.status == "converged"
    assert {"x1": 0, "x2": 0} in [run.inputs for run in result.design]
