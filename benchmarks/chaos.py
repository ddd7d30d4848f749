"""Kill solvers, workers and drivers at random, and check that nothing is lost or repeated.

The solver notes each run in a ledger as its last act, so a repeated run shows there twice, and a
lost one is there but not in the campaign. With --arrays it prints every branch, and each stored
array is checked too. Needs a POSIX shell.
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from alrflow.campaign import state
from alrflow.result import Run, beta_of
from benchmarks.problems import cases

SOLVER = """\
echo $$ >> {folder}/started
sleep 0.$(($$ % 7 + 2))
awk "BEGIN {{ a = ($1) + ($2); b = ($1) - ($2); if (a < 0) a = -a; if (b < 0) b = -b
  p = 3 + 0.1 * b * b - a / sqrt(2); q = 6 / sqrt(2) - b; printf \\"%.15e\\", p < q ? p : q }}"
echo "$1 $2" >> {folder}/ledger
"""
ARRAY_SOLVER = """\
echo $$ >> {folder}/started
sleep 0.$(($$ % 7 + 2))
awk "BEGIN {{ a = (($1) + ($2)) / sqrt(2); b = ($1) - ($2); p = 3 + 0.1 * b * b; q = 6 / sqrt(2)
  printf \\"%.15e\\\\n%.15e\\\\n%.15e\\\\n%.15e\\\\n\\", p - a, p + a, q + b, q - b }}"
echo "$1 $2" >> {folder}/ledger
"""
STUDY = """\
[inputs]
x1 = {{ distribution = "normal", mean = 0, std = 1 }}
x2 = {{ distribution = "normal", mean = 0, std = 1 }}
[model]
command = ["sh", "solver.sh", "{{{{ x1 }}}}", "{{{{ x2 }}}}"]
{outputs}
[method]
asynchronous = {asynchronous}
"""
NUMBER = "outputs.g.column = 1"
ARRAY = """\
outputs.g = { column = 1, all = true }
[failure]
branches = "min(g) <= 0"\
"""


def _lines(path: Path) -> list[str]:
    return path.read_text().splitlines() if path.exists() else []


def _alive(process: psutil.Process) -> bool:
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _has_its_branches(run: Run) -> bool:
    x1, x2 = run.inputs["x1"], run.inputs["x2"]
    a, b = (x1 + x2) / 2**0.5, x1 - x2
    p, q = 3 + 0.1 * b * b, 6 / 2**0.5
    stored = np.asarray((run.outputs or {})["g"])
    return stored.shape == (4,) and np.allclose(stored, [p - a, p + a, q + b, q - b], 0, 1e-9)


def campaign(folder: Path, seed: int, most: int, rng: random.Random, arrays: bool) -> Counter:
    """The four-branch problem, under at most `most` kills."""
    solver, outputs = (ARRAY_SOLVER, ARRAY) if arrays else (SOLVER, NUMBER)
    (folder / "solver.sh").write_text(solver.format(folder=folder))
    study = STUDY.format(outputs=outputs, asynchronous=str(seed % 2 == 0).lower())
    (folder / "study.toml").write_text(study)
    command = [
        sys.executable,
        "-m",
        "alrflow",
        "run",
        "study.toml",
        "--workers=3",
        f"--seed={seed}",
        "--json",
    ]
    tally, seen = Counter(campaigns=1), set()
    while True:
        driver = psutil.Popen(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        while driver.poll() is None:
            # Mostly while solvers run, but sometimes during start-up or planning too.
            before, patience = (
                len(_lines(folder / "started")),
                time.monotonic() + rng.expovariate(1 / 15),
            )
            while (
                driver.poll() is None
                and len(_lines(folder / "started")) == before
                and time.monotonic() < patience
            ):
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 1))
            with contextlib.suppress(psutil.Error, IndexError):
                family, solvers = driver.children(recursive=True), set(_lines(folder / "started"))
                seen.update(family)
                victims = {
                    "solver": [p for p in family if str(p.pid) in solvers],
                    "worker": driver.children(),
                    "driver": [driver],
                }
                [kind] = rng.choices(list(victims), [5, 3, 2])
                if tally["kills"] < most:
                    rng.choice(victims[kind]).kill()
                    tally.update(["kills", f"killed {kind}s"])
        output = driver.communicate()[0]
        if driver.returncode != -9:
            break
    time.sleep(2)
    result, ledger = json.loads(output), _lines(folder / "ledger")
    runs = state.read(folder / "study.campaign").runs.values()
    stored = {tuple(round(x, 9) for x in run.inputs.values()) for run in runs if run.outputs}
    error = abs(result["estimates"][0]["beta"] / beta_of(cases()["four_branch"].pf) - 1)
    tally["runs"], tally["called failed"] = result["runs"], result["failed_runs"]
    tally["repeated"] = len(ledger) - len(set(ledger))
    tally["lost"] = sum(
        tuple(round(float(x), 9) for x in line.split()) not in stored for line in ledger
    )
    if arrays:
        tally["wrong arrays"] = sum(not _has_its_branches(run) for run in runs if run.outputs)
    tally["processes left"] = sum(map(_alive, seen))
    tally["wrong answers"] = int(error > 0.01 or driver.returncode != 0)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--arrays", action="store_true", help="make the output an array")
    options = parser.parse_args()
    wanted, rng, total = options.kills, random.Random(0), Counter()
    while total["kills"] < wanted:
        with tempfile.TemporaryDirectory() as folder:
            seed, most = total["campaigns"] + 1, wanted - total["kills"]
            total.update(campaign(Path(folder), seed, most, rng, options.arrays))
        print(dict(total), flush=True)
    faults = (
        "called failed",
        "repeated",
        "lost",
        "wrong arrays",
        "processes left",
        "wrong answers",
    )
    sys.exit(any(total[fault] for fault in faults))


if __name__ == "__main__":
    main()
