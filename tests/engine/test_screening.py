"""Screening and sensitivity in a campaign."""

import time

import pytest

import alrflow as alr
from tests.helpers import normals, standard


def counting(stop_at=None):
    calls = []

    def model(x1, x2):
        calls.append((x1, x2))
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return {"g": 3 - x1 - 0.5 * x2, "h": x2}

    return alr.Problem(normals(), alr.Function(model)), calls


@pytest.mark.parametrize(("method", "size", "runs"), [("morris", 5, 15), ("sample", 9, 9)])
def test_no_run_is_made_twice(method, size, runs, tmp_path):
    problem, calls = counting()
    alr.screen(problem, method, size=4, directory=tmp_path)
    larger = alr.screen(problem, method, size=size, directory=tmp_path)
    other = alr.screen(problem, method, size=size, of="h", directory=tmp_path)
    assert len(calls) == larger.runs == runs
    assert (larger.ranking, other.ranking) == (("x1", "x2"), ("x2", "x1"))


def test_an_interrupted_screening_resumes_and_leaves_the_analysis_alone(tmp_path):
    problem, calls = counting(stop_at=30)
    before = alr.run(problem, "form", seed=1, directory=tmp_path)
    journal, spent = (tmp_path / "journal.jsonl").read_bytes(), len(calls)
    with pytest.raises(KeyboardInterrupt):
        alr.screen(problem, seed=1, directory=tmp_path)
    resumed = alr.screen(problem, directory=tmp_path)
    assert len(calls) == spent + 30 + 1
    assert resumed == alr.screen(counting()[0], seed=1)
    assert (tmp_path / "journal.jsonl").read_bytes() == journal

    found = alr.sensitivity(problem, tmp_path, samples=1024)
    assert found.runs == before.runs + 30 and len(calls) == spent + 30 + 1
    assert found.first == pytest.approx({"x1": 0.8, "x2": 0.2})


def test_a_slip_in_the_name_of_an_output_costs_one_run():
    problem, calls = counting()
    with pytest.raises(alr.InputError, match=r"^of: 'hh' is no output"):
        alr.screen(problem, of="hh")
    assert len(calls) == 1


def test_a_model_that_never_works_is_an_error():
    with pytest.raises(alr.AlrflowError, match="gave no result"):
        alr.screen(standard("sqrt(-1 - x1**2)", 1), "cotter")


def test_the_runs_of_a_changed_model_are_refused(tmp_path):
    alr.screen(standard("x1 + x2"), "sample", size=10, directory=tmp_path)
    for call in (alr.sensitivity, lambda p, d, **more: alr.screen(p, directory=d, **more)):
        with pytest.raises(alr.InputError, match="The model has changed"):
            call(standard("x2 + x1"), tmp_path)
        assert call(standard("x2 + x1"), tmp_path, same_model=True).runs


@pytest.mark.slow
def test_workers_share_the_runs(tmp_path):
    def model(x1, x2):
        time.sleep(0.5)  # or the first worker makes them all while the second starts
        return x1 * x2

    problem = alr.Problem(normals(), alr.Function(model))
    found = alr.screen(problem, seed=1, workers=2, directory=tmp_path)
    assert found == alr.screen(standard("x1 * x2"), seed=1)
    assert len({run.worker for run in found.design}) == 2
