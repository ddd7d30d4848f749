"""Outputs that are arrays, through the engine and every method that is not the loop."""

import tracemalloc

import numpy as np
import pytest

import alrflow as alr
from alrflow.base import limits
from alrflow.campaign import state
from alrflow.engine.runners import tasks
from alrflow.methods.registry import METHODS
from alrflow.models.processes.site import Site
from tests.helpers import TWO_NORMALS, cli, normals, write

pytestmark = pytest.mark.usefixtures("quickly")
TIMES = np.linspace(0.1, 1, 10)


def history(x1, x2):
    return {"u": np.multiply.outer(x1 + 9, TIMES) + np.multiply.outer(x2, TIMES**2) / 9, "t": TIMES}


def sample(model, failure="max(g) >= 1", runs=30, **options):
    problem = alr.Problem(normals(), model, failure=failure)
    return alr.run(problem, alr.MonteCarlo(max_runs=runs), seed=1, **options)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "active_learning"])
def test_each_method_answers_as_it_does_for_the_maximum(name):
    def peak(x1, x2):
        return 10 - (np.abs(history(x1, x2)["u"]) - TIMES).max(axis=-1)

    method = {"name": name, "max_runs": {"sser": 60, "bayesian_line_sampling": 25}.get(name, 300)}
    method |= {"subset_simulation": {"batch": 100}}.get(name, {})
    for vectorized in (False, True):
        model = alr.Function(peak, vectorized=vectorized)
        expected = alr.run(alr.Problem(normals(), model), method, seed=1)
        assert expected.pf > 0
        model = alr.Function(history, vectorized=vectorized)
        problem = alr.Problem(normals(), model, failure="max(abs(u) - t) >= 10")
        result = alr.run(problem, method, seed=1)
        assert (result.pf, result.runs) == (pytest.approx(expected.pf), expected.runs)


@pytest.mark.parametrize("runs", [1, 2, 10, 11, 12])
def test_as_many_points_as_elements(runs):
    plain, bulk = (
        sample(alr.Function(history, vectorized=each), "max(u - 8 * t) >= 1.3", runs)
        for each in (False, True)
    )
    assert bulk.pf == plain.pf and bulk.runs == runs


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x1, x2: np.outer(TIMES, x1), r"shape \(10, 9\) for 9 points"),
        (lambda x1, x2: np.outer(x1, TIMES).max(axis=0), "one array for all points, and yet it"),
        (lambda x1, x2: np.empty((len(x1), 0)), "has 0 values"),
    ],
)
def test_a_vectorised_function_that_mixes_up_its_axes(function, words):
    with pytest.raises(alr.AlrflowError, match=words):
        sample(alr.Function(function, vectorized=True), runs=11)


def test_bulk_samples_go_in_pieces_only_with_arrays():
    def sizes(function, failure):
        seen = []
        model = alr.Function(lambda x1, x2: seen.append(len(x1)) or function(x1), vectorized=True)
        return sample(model, failure, 3000).pf, seen

    tracemalloc.start()
    try:
        pf, seen = sizes(lambda x1: np.outer(x1, np.linspace(0, 1, 10_000)), "max(g) >= 1")
        assert tracemalloc.get_traced_memory()[1] < 50e6  # of 240 MB
    finally:
        tracemalloc.stop()
    assert sum(seen) == 3000 and sizes(lambda x1: x1, "g >= 1") == (pf, [3000])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("odd", [np.nan, -np.inf, -99])
def test_one_bad_element_and_the_point_has_no_result(odd, vectorized):
    def function(x1, x2):
        return np.stack([x1, np.where(x2 > 1, odd, 0), x1], axis=-1)

    outputs = {"g": {"range": [-9, 9]}} if odd == -99 else {}
    result = sample(alr.Function(function, vectorized=vectorized, outputs=outputs))
    assert result.failed_runs == sample(alr.Formula("x1 + 0 * sqrt(1 - x2)"), "g >= 1").failed_runs
    words = "reaches -99, outside" if outputs else f"is {odd} at value 2 of 3"
    assert result.failed_runs and all(words in run.error for run in result.design if run.error)


def test_an_empty_array_is_no_result():
    result = sample(alr.Function(lambda x1, x2: [] if x2 > 1 else [x1, 0]))
    assert {run.error for run in result.design} == {None, "output 'g' is empty"}


@pytest.mark.parametrize(
    ("failure", "words"),
    [("max(a - b) >= 1", "pairs the 3 values of a with the 2 of b"), ("a >= 1", "Say which")],
)
def test_a_condition_that_no_run_fits_stops_at_once_and_the_run_is_kept(tmp_path, failure, words):
    def function(x1, x2):
        return {"a": np.stack([x1, x2, x1], axis=-1), "b": [1, 2]}

    for _ in range(2):
        with pytest.raises(alr.InputError, match=words):
            sample(alr.Function(function), failure, directory=tmp_path)
        [first] = (run for run in state.read(tmp_path).runs.values() if run.outputs)
    assert first in sample(alr.Function(function), "max(a) >= min(b)", directory=tmp_path).design
    with pytest.raises(alr.InputError, match=words):
        sample(alr.Function(function, vectorized=True), failure)


def test_an_odd_run_whose_arrays_misfit_is_named():
    def function(x1, x2):
        return {"a": [x1] * (3 if x2 < -1 else 2), "b": [0, 1]}

    result = sample(alr.Function(function), "max(a - b) >= 1")
    odd = [run.id for run in result.design if run.inputs["x2"] < -1]
    [warning] = (each for each in result.warnings if "pairs the 3 values of a with" in each)
    assert result.failed_runs == len(odd) and warning.startswith(f"Run {odd[0]} counted as")


def test_arrays_may_change_their_length():
    result = sample(alr.Function(lambda x1, x2: [x1] + [-9] * int(3 * abs(x2))))
    assert result.pf == sample(alr.Formula("x1"), "g >= 1").pf and not result.failed_runs


@pytest.mark.parametrize("arrays", [1, 2])
def test_too_many_values_stop_the_campaign_and_are_no_collapse(tmp_path, arrays):
    def function(x1, x2):
        with open(tmp_path / "calls", "a") as calls:
            calls.write(".")
        return dict.fromkeys("gh"[:arrays], np.zeros(limits.ARRAY_VALUES // arrays + 1))

    model = alr.Function(function, on_error="failure", retries=2)
    with pytest.raises(alr.AlrflowError, match=r"Run 1: .* 5,000,000 values, which is the limit; "):
        sample(model, directory=tmp_path / "c")
    assert (tmp_path / "calls").read_text() == "."
    assert {run.status for run in state.read(tmp_path / "c").runs.values()} == {"pending"}
    with pytest.raises(alr.AlrflowError, match="which is the limit"):
        sample(alr.Function(function, vectorized=True))


def test_an_outlier_among_arrays_is_named():
    def function(x1, x2):
        return np.array([x1, 5 + x2, 1e6 if 0.3 < x1 < 0.35 else 1])

    result = sample(alr.Function(function), "max(g) >= 6", 60)
    assert any(each.startswith("Outlier: the greatest of g is 1e+06") for each in result.warnings)
    noise = alr.Function(lambda x1, x2: [1e-3 if 0.3 < x1 < 0.35 else 1e-9 * x2, 5 + x2])
    assert not any("Outlier" in each for each in sample(noise, "max(g) >= 6", 60).warnings)


def test_check_shows_arrays_and_refuses_a_misfit(tmp_path):
    write(tmp_path / "m.py", "def f(x1, x2): return {'a': [x1, 2, 3], 'b': [1, 2]}")
    study = TWO_NORMALS + '[model]\npython = "m.py:f"\n[failure]\nf = "%s >= 4"'
    said = cli("check", write(tmp_path / "study.toml", study % "max(a)"))
    assert said.status == 0 and "a = 3 values from 0 to 3" in said.out and "margin 1," in said.out
    said = cli("check", write(tmp_path / "study.toml", study % "max(a + b)"))
    assert said.status and "pairs the 3 values of a with the 2 of b" in said.err


@pytest.mark.slow
def test_arrays_travel_from_workers_that_cannot_see_the_folder(client, tmp_path):
    def blind():
        tasks.seeing, tasks._site = tasks._site, lambda order, scratch: Site(None, shared=False)

    def function(x1, x2):
        return {"u": np.multiply.outer(x1, np.arange(101) / 100), "t": np.arange(101)}

    failure = "max(u - t / 1000) >= 1"
    here = sample(alr.Function(function), failure, 405)
    client.run(blind)
    try:
        there = sample(alr.Function(function), failure, 405, client=client, directory=tmp_path)
    finally:
        client.run(lambda: setattr(tasks, "_site", tasks.seeing))
    assert [run.outputs for run in there.design] == [run.outputs for run in here.design]
    assert there.pf == here.pf and not (tmp_path / "receipts").exists()
    bulk = alr.Function(function, vectorized=True)  # four slots get 101 points each
    assert sample(bulk, failure, 405, client=client).pf == here.pf
