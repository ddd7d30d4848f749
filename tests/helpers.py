import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import textwrap
import time
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

import alrflow as alr

ROOT = Path(__file__).parent.parent
ALRFLOW = [sys.executable, "-m", "alrflow"]
TWO_NORMALS = """
seed = 1
[inputs]
x1 = { distribution = "normal", mean = 0, std = 1 }
x2 = { distribution = "normal", mean = 0, std = 1 }
"""
FOUR_BRANCH = (
    "min(3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2), 3 + 0.1*(x1 - x2)**2 + (x1 + x2)/sqrt(2),"
    " 6/sqrt(2) + x1 - x2, 6/sqrt(2) - x1 + x2)"
)
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or shell scripts")


def missing(reason):
    """Skip a test that needs more than Python; in CI, which installs it all, fail instead."""
    (pytest.fail if os.environ.get("ALRFLOW_NO_SKIPS") else pytest.skip)(reason)


def normals(count=2):
    return {f"x{i + 1}": alr.Normal(mean=0, std=1) for i in range(count)}


def standard(formula, count=2, on_error="skip", **options):
    return alr.Problem(normals(count), alr.Formula(formula, on_error=on_error), **options)


def r_minus_s(**more):
    inputs = {"R": alr.Normal(mean=5, std=0.8), "S": alr.Normal(mean=2, std=0.6)}
    return alr.Problem(inputs | more, alr.Formula("R - S"))


def covers(estimate, pf, slack=1.0):
    low, high = estimate.pf_interval
    return low / slack <= pf <= high * slack


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), "utf-8")
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def example(name, folder):
    ignore = shutil.ignore_patterns("*.campaign")
    return shutil.copytree(ROOT / "examples" / name, folder / name, ignore=ignore) / "study.toml"


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while True:
        before = time.thread_time()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "waited in vain"
        # A dear condition is tried less often, or it takes a core from what it waits for.
        time.sleep(min(0.02 + 4 * (time.thread_time() - before), 0.25))


def lines_of(path):
    return path.read_text().splitlines() if path.exists() else []


def alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


@dataclass
class Said:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def cli(*arguments):
    """The command line in this process, which spares each test the imports."""
    from alrflow.cli import main

    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        patch("sys.argv", ["alrflow", *map(str, arguments)]),
        patch("signal.signal"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as exit,
    ):
        main()
    said = Said(exit.value.code or 0, *(each.buffer.getvalue().decode() for each in (out, err)))
    assert "not expected" not in said.err, said.err
    return said


class Processes:
    """The command line as real processes, all of which end with the test."""

    def __init__(self):
        self.started = []

    def start(self, *arguments, command=ALRFLOW, **options):
        logs = [tempfile.TemporaryFile("w+") for _ in range(2)]  # noqa: SIM115
        process = subprocess.Popen(
            [*command, *map(str, arguments)], stdout=logs[0], stderr=logs[1], **options
        )
        process.logs = logs
        self.started.append(process)
        return process

    def finish(self, process):
        process.wait(240)
        said = Said(process.returncode, *((log.seek(0), log.read())[1] for log in process.logs))
        assert "Traceback" not in said.err, said.err
        return said

    def run(self, *arguments, **options):
        return self.finish(self.start(*arguments, **options))

    def close(self):
        for process in self.started:
            process.kill()
            process.wait()
            for log in process.logs:
                log.close()


def ledger_study(folder, seconds=0.0, method=""):
    """A study of g = 3 - x1 - 0.1 x2², whose solver notes each run that it finishes."""
    script = f"""\
        #!/bin/sh
        echo "$$" >> "{folder}/started"
        sleep {seconds}
        awk "BEGIN {{ printf \\"g = %.15e\\\\n\\", 3 - ($1) - 0.1 * ($2) * ($2) }}"
        echo "$1 $2" >> "{folder}/ledger"
    """
    write(folder / "solve.sh", script)
    model = """
        [model]
        command = ["./solve.sh", "{{ x1 }}", "{{ x2 }}"]
        outputs.g.pattern = 'g = (\\S+)'
        [method]
    """
    return write(folder / "study.toml", TWO_NORMALS + textwrap.dedent(model) + method)


LEDGER_PF = 2.126e-3


def sizing(formula, bounds=(1, 8), beta=3, **options):
    """The least constant z, beside two standard normal inputs."""
    model = alr.Formula(formula, on_error=options.pop("on_error", "skip"))
    wanted = {"target": {"beta": beta}, "optimise": {"vary": {"z": bounds}}}
    return alr.Problem(normals() | {"z": 5}, model, **wanted | options)
