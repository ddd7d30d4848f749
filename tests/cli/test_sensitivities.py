import pytest

import alrflow as alr
from tests.helpers import TWO_NORMALS, cli, edit, ledger_study, lines_of, normals, posix, write


@pytest.fixture
def study(tmp_path):
    model = '[model]\nformula = "5 - x1 - 2*x2"\n[method]\nname = "form"\n'
    return write(tmp_path / "study.toml", TWO_NORMALS + model)


def test_from_unreliable_to_reliable_by_the_remedy_that_is_printed(study):
    result = cli("run", study, "--json").json
    said = cli("sensitivity", study)
    assert said.status == 3 and "UNRELIABLE" in said.out and "--method sample" in said.out
    assert cli("screen", study, "--method", "sample", "--size", 20).status == 0
    said = cli("sensitivity", study, "--json", "--of", "g + x1*x2", "--surrogate", "pce")
    found = said.json
    assert said.status == 0 and found["reliable"] and found["runs"] == result["runs"] + 20
    assert found["total"] == pytest.approx({"x1": 2 / 6, "x2": 5 / 6})
    assert found["interactions"] == [{"inputs": ["x1", "x2"], "index": pytest.approx(1 / 6)}]
    assert list(found["quantiles"])[:2] == ["0.01", "0.05"]
    assert cli("status", study, "--json").json["estimates"] == result["estimates"]


@pytest.mark.slow
def test_screening_as_text_json_and_a_plot(study):
    picture = study.with_name("morris.svg")
    said = cli("screen", study, "--plot", picture)
    assert said.out.startswith("Morris screening of g: 30 runs, seed 1.")
    assert "<svg" in picture.read_text()
    assert cli("screen", study, "--json").json["measures"]["mu"] == pytest.approx(
        {"x1": -1, "x2": -2}
    )
    assert len(cli("export", study.with_suffix(".campaign") / "screening").out.splitlines()) == 31


def test_an_input_that_could_not_be_measured_gives_status_3(study):
    edit(study, "2*x2", "sqrt(x2)")
    assert cli("screen", study, "--method", "cotter").status == 3


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["sensitivity"], "holds no campaign"),
        (["screen", "--method", "fast"], "method: unknown"),
        (["screen", "--plot", "plot.docx"], "--plot: "),
    ],
)
def test_bad_input(study, arguments, said):
    found = cli(arguments[0], study, *arguments[1:])
    assert found.status == 2 and said in found.err and not study.with_suffix(".campaign").exists()


@posix
@pytest.mark.slow
def test_a_solver_whose_outputs_are_now_read_otherwise(tmp_path):
    study = ledger_study(tmp_path)
    screening = ["screen", study, "--method", "sample", "--size", 12, "--workers", 0]
    assert cli(*screening).status == 0
    assert cli("sensitivity", study, "--json").json["mean"] == pytest.approx(2.9)
    edit(study, "'g = ", "'g =\\s")
    assert "`alrflow screen` reads them again" in cli("sensitivity", study).err
    assert len(lines_of(tmp_path / "ledger")) == 12


@pytest.mark.slow
def test_the_plot_shows_the_figures_the_verdict_and_names_as_they_are():
    problem = alr.Problem(normals(), alr.Formula("5 - x1 - 2*x2"), {"$\\cost$": "g <= x1"})
    found = alr.sensitivity(problem, alr.run(problem, "form"), samples=256)
    figure = found.plot()
    figure.draw_without_rendering()
    assert "Unreliable" in figure.get_suptitle()
    indices, density, _ = figure.axes
    assert [bar.get_width() for bar in indices.patches] == pytest.approx([0.5] * 4)
    assert density.lines[0].get_ydata().max() == pytest.approx(0.141, rel=0.05)
