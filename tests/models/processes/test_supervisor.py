"""The supervisor, with real solvers."""

import os
import signal
import sys

import pytest

from tests.helpers import alive, lines_of, posix, until
from tests.models.helpers import shell

pytestmark = posix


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


@pytest.mark.skipif(sys.platform != "linux", reason="only there can it find all that a run leaves")
def test_one_supervisor_serves_run_after_run_and_is_replaced_when_it_dies(tmp_path, run):
    model = shell(tmp_path, "echo g $PPID")
    first, second = (int(each.outputs["g"]) for each in run(model, 1.0, 2.0))
    assert first == second
    os.kill(first, signal.SIGTERM)
    until(lambda: not alive(first), 5)
    assert run(model, 3.0)[0].outputs["g"] != first
