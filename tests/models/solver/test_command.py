"""Real solvers, without a cluster."""

import pytest

import alrflow as alr
from tests.helpers import lines_of, posix, write
from tests.models.helpers import G, shell

pytestmark = posix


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


def test_a_script_saved_on_windows(tmp_path, run):
    (tmp_path / "go.sh").write_bytes(b"\xef\xbb\xbf#!/bin/sh\r\necho g $1\r\n")
    assert run(alr.Command(["./go.sh", "{{ x1 }}"], outputs=G, root=tmp_path), 2.0)[0].outputs == {
        "g": 2
    }
