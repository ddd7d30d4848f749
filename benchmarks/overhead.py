"""What the engine costs for each run, and how the driver grows with the number of runs."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import alrflow as alr

INPUTS = {"x1": alr.Normal(mean=0, std=1), "x2": alr.Normal(mean=0, std=1)}


def cost_per_run(model, workers: int) -> float:
    """Milliseconds from one run's start to the next, for trivial runs made one at a time."""
    with tempfile.TemporaryDirectory() as folder:
        method = alr.MonteCarlo(max_runs=200, batch=1)
        runs = alr.run(alr.Problem(INPUTS, model), method, workers=workers, directory=folder).design
    return 1e3 * (runs[-1].started - runs[10].started) / (len(runs) - 11)


def monte_carlo(runs: int) -> str:
    problem = alr.Problem(INPUTS, alr.Function(lambda x1, x2: 2 - x1))
    start, cpu = time.perf_counter(), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        alr.run(problem, alr.MonteCarlo(max_runs=runs), seed=1, workers=2, directory=folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{time.perf_counter() - start:.1f} s, "
        f"driver {time.process_time() - cpu:.1f} CPU s and {peak:.0f} MB"
    )


def main() -> None:
    models = {
        "Function": alr.Function(lambda x1, x2: 2 - x1),
        "Command": alr.Command(["echo", "{{ x1 }}"], outputs={"g": {"column": 1}}),
    }
    for name, model in models.items():
        print(
            f"{name}: {cost_per_run(model, 0):.1f} ms a run in process, "
            f"{cost_per_run(model, 1):.1f} ms on a worker",
            flush=True,
        )
    for runs in (1000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            print(
                f"Monte Carlo, {runs:,} stored runs: {fresh.submit(monte_carlo, runs).result()}",
                flush=True,
            )


if __name__ == "__main__":
    main()
