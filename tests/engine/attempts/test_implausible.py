"""Outputs outside their range, and outliers."""

import pytest

import alrflow as alr
from alrflow.learning.findings import outliers
from tests.helpers import cli, edit, example, ledger_study, lines_of, normals, posix, write

pytestmark = pytest.mark.usefixtures("quickly")


def drift(x1, x2):
    """Between 0 and 2%, but for a false equilibrium."""
    return {"drift": -0.15 if 0.3 < x2 < 0.35 else 0.008 + 0.002 * x1}


def analyse(method=None, directory=None, **options):
    problem = alr.Problem(normals(), alr.Function(drift, **options), "drift >= 0.014")
    return alr.run(problem, method or alr.MonteCarlo(max_runs=100), seed=1, directory=directory)


def test_a_false_equilibrium_is_named_until_a_range_refuses_it(tmp_path):
    first = analyse(directory=tmp_path)
    false = [run.id for run in first.design if run.outputs["drift"] < 0]
    assert f"drift is -0.15 in run {false[0]}" in str(first.warnings)
    for directory in (tmp_path, None):
        ranged = analyse(directory=directory, outputs={"drift": {"range": [0, 0.1]}})
        assert [run.id for run in ranged.design if run.error] == false
        assert "outside its range" in ranged.design[false[0] - 1].error
        assert "Outlier" not in str(ranged.warnings)
    assert analyse(directory=tmp_path).design == first.design


def test_active_learning_names_it_too():
    design = {"points": [[x / 4, 0.32 * x] for x in range(-6, 7)]}
    warnings = analyse(alr.ActiveLearning(design=design, max_runs=14)).warnings
    assert "drift is -0.15 in run 8" in str(warnings)


@pytest.mark.parametrize(
    "model", [lambda x1, x2: 2.7 ** (4 * x1), lambda x1, x2: x1**3, lambda x1, x2: 1.0 * (x1 < 2)]
)
def test_a_long_tail_is_no_outlier(model):
    result = alr.run(
        alr.Problem(normals(), alr.Function(model)), alr.MonteCarlo(max_runs=300), seed=1
    )
    assert "Outlier" not in str(result.warnings)


def test_a_value_from_far_away_is_no_outlier():
    near = [alr.Run(i, {"x1": 3 + i / 1000, "x2": 0.0}, {"g": -i / 1000}) for i in range(1, 12)]
    for x1, named in ((0.0, False), (3.0055, True)):
        runs = [*near, alr.Run(12, {"x1": x1, "x2": 0.0}, {"g": 3.0})]
        assert bool(outliers.warnings(alr.Problem(normals()), runs)) == named


def test_tell_names_an_outlier_at_once(tmp_path):
    study = example("offline", tmp_path)
    cli("ask", study, "-n", 9)
    rows = "".join(f"{id},{191.6 if id == 4 else 10 + id}\n" for id in range(1, 10))
    said = cli("tell", study, write(tmp_path / "r.csv", f"id,margin\n{rows}"))
    assert "Outlier: margin is 191.6 in run 4" in said.err


def test_a_range_holds_for_a_vectorised_function():
    model = alr.Function(lambda x1, x2: x1, vectorized=True, outputs={"g": {"range": [-1, 9]}})
    result = alr.run(alr.Problem(normals(), model), alr.MonteCarlo(max_runs=10_000), seed=1)
    assert result.failed_runs == pytest.approx(1587, rel=0.1)


@posix
def test_a_range_holds_for_a_solver_for_check_and_for_tell(tmp_path):
    study = ledger_study(tmp_path, method='name = "monte_carlo"\nmax_runs = 10')
    edit(study, "outputs.g", "outputs.g.range = [0, 3.5]\noutputs.g")
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] > 0
    made = lines_of(tmp_path / "ledger")
    edit(study, "3.5]", "inf]")
    assert cli("run", study, "--workers", 0, "--json").json["failed_runs"] == 0
    assert lines_of(tmp_path / "ledger") == made
    edit(study, '"monte_carlo"', '"active_learning"')
    said = cli("tell", study, write(tmp_path / "r.csv", "x1,x2,g\n0.1,0.2,-15\n"))
    assert said.status == 2 and "line 2" in said.err and "outside its range" in said.err
    edit(study, "[0, inf]", "[10, inf]")
    assert "outside its range" in cli("check", study).err
    assert "Nothing was changed" in cli("run", study, "--workers", 0).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": {"drift": {"range": [1, 0]}}}, "outputs.drift.range: must be two rising"),
        ({"outputs": {"drfit": {"range": [0, 1]}}}, "Did you mean 'drift'"),
        ({"retry_on": [" "]}, "no text of one line"),
        ({"retry_on": "error", "failure_on": "error 7"}, "for ever"),
    ],
)
def test_refused(options, message):
    with pytest.raises(alr.InputError, match=message):
        analyse(**options)
