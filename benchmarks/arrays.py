"""The time and memory of planning, and of `alrflow status`, with large arrays.

    python -m benchmarks.arrays --values 100000 1000000

The field is a corroded panel with 20 inputs, in which every point is near failure. 180 runs are
given, and 20 more are planned one by one. Each size is measured in a process of its own.
"""

import argparse
import math
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import alrflow as alr
from benchmarks.fields import eigenmodes

GIVEN, PLANNED = 180, 20


def _timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def measure(values: int) -> str:
    rows = math.isqrt(values * 5 // 8)
    across = eigenmodes(np.linspace(0, 1, rows), 0.5, 3)
    along = eigenmodes(np.linspace(0, 1, values // rows), 0.25, 6)
    inputs = {f"z{i}": alr.Normal(mean=0, std=1) for i in range(18)}
    inputs |= {"p": alr.Normal(mean=1, std=0.08), "fy": alr.Lognormal(mean=3, cov=0.06)}
    problem = alr.Problem(inputs, failure="max(abs(stress)) >= fy")

    def stress(point: dict[str, float]) -> np.ndarray:
        loss = across.T @ np.reshape([point[f"z{i}"] for i in range(18)], (3, 6)) @ along
        return point["p"] * (1 + 0.25 * np.exp(0.25 * loss)) ** 2

    with tempfile.TemporaryDirectory() as folder:
        method = alr.ActiveLearning(tolerance=1e-4, design={"size": GIVEN})
        campaign = alr.Campaign(problem, method, directory=folder, seed=1)
        for run in campaign.ask():
            campaign.tell(run.id, stress(run.inputs))
        steps = []
        for _ in range(PLANNED):
            [run], seconds = _timed(campaign.ask)
            steps.append(seconds)
            campaign.tell(run.id, stress(run.inputs))
        _, last = _timed(campaign.result)
        command = [sys.executable, "-m", "alrflow", "status", folder]
        _, status = _timed(lambda: subprocess.run(command, check=True, capture_output=True))
        journal = (Path(folder) / "journal.jsonl").stat().st_size
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts in kB
    figures = [steps[0], median(steps[1:]), max(steps[1:]), last, memory, status, journal / 1e6]
    return f"| {rows * (values // rows):,} | {' | '.join(f'{each:.2f}' for each in figures)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--values", type=int, nargs="+", default=[100_000, 1_000_000])
    sizes = parser.parse_args().values
    head = "First step, s | Median, s | Longest, s | Result, s | Memory, GB | `status`, s"
    print(f"| Values a run | {head} | Journal, MB |\n|--:" + "|--:" * 7 + "|")
    for values in sizes:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(measure, (values,)), flush=True)


if __name__ == "__main__":
    main()
