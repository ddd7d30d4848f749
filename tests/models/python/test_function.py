"""Python models in real child processes, without a cluster."""

import ctypes
import os
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.interpolate import interp1d

import alrflow as alr
from alrflow.models.model import recipe_of
from alrflow.models.processes.site import Site
from alrflow.models.python.identity import fingerprint
from tests.helpers import normals, posix, write

pytestmark = posix


def test_a_constant_can_count_and_is_a_float_where_that_will_do():
    def counting(x1, n):
        return sum(1 for _ in range(n)) / 4 - x1

    def filling(x1, n):
        values = np.array([n, n])
        values[0] = x1  # which an array of integers would cut off
        return values[1] / 4 - values[0]

    def both(x1, n, k):
        count = len(range(n))
        return filling(x1, k) + count - 12

    for model in (counting, filling, both):
        problem = alr.Problem(normals(1) | {"n": 12, "k": 12}, alr.Function(model))
        assert alr.run(problem, "form").beta == pytest.approx(3)


@pytest.mark.slow
def test_a_segfault_a_hang_or_an_exit_costs_one_python_run(run):
    def model(x1):
        print("at", x1)
        if x1 == 1:
            ctypes.string_at(0)
        if x1 == 2:
            ctypes.PyDLL(None).sleep(600)  # holds the GIL
        if x1 == 3:
            sys.exit(0)
        return {"pid": os.getpid(), "y": 1 / (x1 - 4)}

    outcomes = run(alr.Function(model, timeout=2), 0, 1, 2, 3, 4, 5, 6)
    for outcome, error in zip(
        outcomes[1:5], ["signal 11", "timed out", "SystemExit", "ZeroDivision"], strict=True
    ):
        assert error in outcome.error
    assert outcomes[1].log == "at 1.0"
    assert outcomes[5].outputs["pid"] == outcomes[6].outputs["pid"] != outcomes[0].outputs["pid"]


def test_a_python_model_travels_with_its_imports_and_data(tmp_path, run):
    source = """
        from pathlib import Path
        def f(x1):
            import multiprocessing
            from lib_of_model.helper import twice
            child = multiprocessing.get_context("fork").Process(target=print)
            child.start(), child.join()
            return twice(x1) + float(Path(__file__).with_name("data.txt").read_text())
    """
    write(tmp_path / "src/model.py", source)
    write(tmp_path / "src/lib_of_model/helper.py", "def twice(x): return 2 * x")
    write(tmp_path / "src/data.txt", "10")
    simulator = recipe_of(
        alr.Function("model.py:f", copy=["data.txt"], root=tmp_path / "src")
    ).simulator(False)
    (tmp_path / "src").rename(tmp_path / "gone")
    site = Site(None)
    assert simulator.run({"1": {"x1": 3.0}}, site)[0].outputs == {"g": 16}
    site.close()


@pytest.mark.parametrize("changed", range(3))
def test_a_function_is_the_same_model_until_its_code_or_data_change(changed):
    def make(*values):
        calls, table = [], {"limit": values[0]}
        settings, curve = SimpleNamespace(c=values[1]), interp1d([0, 1], [0, values[2]])

        def model(x1):
            calls.append(time.time())
            table["x"] = settings.last = x1
            return table["limit"] * settings.c - curve(x1)

        return model

    used = make(3, 3, 3)
    used(0)
    same, other = make(3, 3, 3), make(*(3 + (i == changed) for i in range(3)))
    assert fingerprint(used) == fingerprint(same) != fingerprint(other)


def test_true_or_false_is_no_margin(run):
    assert "true or false" in run(alr.Function(lambda x1: x1 > 3), 1.0)[0].error


@pytest.mark.parametrize(
    ("kind", "released"),
    [
        (alr.Kriging, "68d2081ba5daac4f"),
        (alr.PCE, "67ce6bca7def9cf2"),
        (alr.LRA, "ed841e9911327f83"),
        (alr.SVR, "9b394b447f7f43ca"),
    ],
)
def test_a_fitted_surrogate_in_a_model_has_the_fingerprint_of_the_first_release(kind, released):
    x = np.random.default_rng(0).standard_normal((8, 1))
    surrogate = kind().fit(x, x[:, 0])
    for key in vars(surrogate):
        if key.endswith("_") and key != "predictor_":
            setattr(surrogate, key, 1)  # their last digits depend on the machine
    assert fingerprint(surrogate) == released


def test_so_has_a_problem():
    assert fingerprint(alr.Problem({"x": alr.Normal(mean=0, std=1)})) == "7eab77b74ddf47be"
