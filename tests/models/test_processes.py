"""Real solvers and Python children, without a cluster."""

import ctypes
import os
import signal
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
from tests.helpers import alive, lines_of, normals, posix, until, write

pytestmark = posix
G = {"g": {"pattern": r"g (\S+)"}}


@pytest.fixture
def run(tmp_path):
    site = Site(tmp_path / "campaign")

    def running(model, *xs):
        return (
            recipe_of(model)
            .simulator(in_process=False)
            .run({str(i): {"x1": x} for i, x in enumerate(xs)}, site)
        )

    yield running
    site.close()


def shell(folder, script, **options):
    write(folder / "solve.sh", script)
    return alr.Command(["sh", "solve.sh", "{{ x1 }}"], root=folder, **{"outputs": G} | options)


def test_a_run_folder_gets_its_files_environment_and_launcher(tmp_path, run):
    write(tmp_path / "deck.j2", "{{ 2 * x1 }}\n")
    write(tmp_path / "mesh" / "a.txt", "10\n")
    write(tmp_path / "big.txt", "100\n")
    model = shell(
        tmp_path,
        'awk "{s += \\$1} END {print \\"g\\", '
        's + $OMP_NUM_THREADS + $A + $B}" - mesh/a.txt big.txt',
        templates={"deck": "deck.j2"},
        copy=["mesh"],
        link=["big.txt"],
        stdin="deck",
        threads=3,
        env={"A": 1000},
        launcher=["env", "B=10000"],
    )
    assert run(model, 0.25)[0].outputs == {"g": 11113.5}
    assert (tmp_path / "campaign/runs/0/big.txt").is_symlink()


def test_arguments_never_meet_a_shell(tmp_path, run):
    words = "g {{ x1 }} $(touch pwned); `touch pwned` > pwned"
    assert run(alr.Command(["echo", words], outputs=G), 2.0)[0].outputs == {"g": 2}
    assert not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize(
    ("script", "options", "error"),
    [
        ("echo g 1; echo diverged >&2; exit 201", {}, "exited with status 201"),
        ("echo g 1; echo '*ERROR in input'", {"must_not_contain": "*ERROR"}, "*ERROR in input"),
        ("echo g 1", {"must_contain": ["Job finished"]}, "does not say 'Job finished'"),
        ("echo g 1; kill -SEGV $$", {}, "signal 11"),
        ("echo g 1; read answer || exit 9", {}, "status 9"),
        ("echo g 1", {"outputs": {"g": {"file": "a.dat", "column": 1}}}, "wrote no a.dat"),
    ],
)
def test_plausible_output_from_a_bad_run_is_not_used(tmp_path, run, script, options, error):
    [outcome] = run(shell(tmp_path, script, **options), 1.0)
    assert outcome.outputs is None
    assert error in outcome.error
    assert "g 1" in outcome.log


@pytest.mark.parametrize("ending", ["sleep 600", "read answer < /dev/zero", "true"])
def test_no_descendant_survives_a_run(tmp_path, run, ending):
    daemon = "setsid sleep 600 & echo $! >> ../../../pids" if sys.platform == "linux" else ""
    script = f"sleep 600 & echo $! >> ../../../pids\n{daemon}\necho g 1\n[ $1 = 2.0 ] || {ending}"
    first, second = run(shell(tmp_path, script, timeout=1), 1.0, 2.0)
    assert first.error == (None if ending == "true" else "the solver timed out after 1 s")
    assert second.outputs == {"g": 1}
    pids = lines_of(tmp_path / "pids")
    assert pids
    until(lambda: not any(alive(int(pid)) for pid in pids), 5)


@pytest.mark.parametrize(("fault", "works"), [("exit 1", False), ("kill -KILL $$", True)])
def test_a_solver_that_is_killed_from_outside_is_started_again(tmp_path, run, fault, works):
    script = f"echo >> ../../../count; [ $(wc -l < ../../../count) -gt 2 ] || {fault}; echo g 1"
    assert (run(shell(tmp_path, script), 1.0)[0].error is None) == works


@pytest.mark.parametrize(
    "command",
    [
        ["awk", "-f", "solve.awk", "-v", "x={{ x1 }}"],
        ["sh", "solve", "{{ x1 }}", "tmp.raw", "g.out"],
    ],
)
def test_scripts_that_the_command_names_come_along_but_no_old_result(tmp_path, run, command):
    write(tmp_path / "solve.awk", 'BEGIN { print 3 - x > "g.out" }')
    write(tmp_path / "solve", 'echo 3 >> $2; awk "{ print \\$1 - $1 }" $2 >> $3')
    write(tmp_path / "tmp.raw", "99\n")
    write(tmp_path / "g.out", "99\n")
    outputs = {"g": {"file": "g.out", "column": 1, "row": 1}}
    assert run(alr.Command(command, outputs=outputs, root=tmp_path), 1.0)[0].outputs == {"g": 2}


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


@pytest.mark.skipif(sys.platform != "linux", reason="only there can it find all that a run leaves")
def test_one_supervisor_serves_run_after_run_and_is_replaced_when_it_dies(tmp_path, run):
    model = shell(tmp_path, "echo g $PPID")
    first, second = (int(each.outputs["g"]) for each in run(model, 1.0, 2.0))
    assert first == second
    os.kill(first, signal.SIGTERM)
    until(lambda: not alive(first), 5)
    assert run(model, 3.0)[0].outputs["g"] != first


def test_a_finished_run_is_read_and_not_repeated(tmp_path, run):
    model = shell(tmp_path, "echo >> ../../../count; echo g $1")
    assert run(model, 4.0) == run(model, 4.0)
    assert len(lines_of(tmp_path / "count")) == 1


def test_an_output_from_a_python_function(tmp_path, run):
    write(
        tmp_path / "post.py", "def read(folder):\n    return 2 * float((folder / 'y').read_text())"
    )
    model = shell(tmp_path, "echo $1 > y", outputs={"g": {"python": "post.py:read"}})
    assert run(model, 4.0)[0].outputs == {"g": 8}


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


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: alr.Command("ccx job", outputs=G), "list of words"),
        (lambda: alr.Command(["ccx", ">", "log"], outputs=G), "needs a shell"),
        (lambda: alr.Command(["echo"], outputs=G), "no input reaches"),
        (lambda: alr.Command(["no-such-solver", "{{ x1 }}"], outputs=G), "was not found"),
        (lambda: alr.Command(["echo"], outputs=G, copy=["absent"]), "does not exist"),
        (lambda: alr.Command(["echo"], outputs=G, timeout="soon"), "no duration"),
        (lambda: alr.Command(["echo hello", "{{ x1 }}"], outputs=G), r"Write \['echo', 'hello'"),
        (
            lambda: alr.Command(
                ["echo"],
                copy=["test_processes.py"],
                root=os.path.dirname(__file__),
                outputs={"g": {"file": "test_processes.py", "key": "g"}},
            ),
            "old file",
        ),
        (lambda: alr.Normal(5, 0.8), "by name: mean=, std="),
        (lambda: alr.Function(lambda x1, y: 1), "'y' is no input"),
        (lambda: alr.Function(lambda x1, X2=0: 1), "'X2' is no input"),
    ],
)
def test_refused_before_any_run(make, message):
    with pytest.raises(alr.InputError, match=message):
        alr.run(alr.Problem(normals(), make()))


def test_a_script_saved_on_windows(tmp_path, run):
    (tmp_path / "go.sh").write_bytes(b"\xef\xbb\xbf#!/bin/sh\r\necho g $1\r\n")
    assert run(alr.Command(["./go.sh", "{{ x1 }}"], outputs=G, root=tmp_path), 2.0)[0].outputs == {
        "g": 2
    }


def test_true_or_false_is_no_margin(run):
    assert "true or false" in run(alr.Function(lambda x1: x1 > 3), 1.0)[0].error
