"""Speed and memory on one thread: Kriging against scikit-learn, sampling against OpenTURNS, a
planning step at its largest, and a pattern in a huge log."""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import alrflow as alr
from alrflow.base.system import thread_limits
from alrflow.models.model import recipe_of
from benchmarks.problems import cases


def _best(call, repeat: int = 5) -> float:
    return min(timeit.repeat(call, number=1, repeat=repeat))


def _peak() -> str:
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def kriging() -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rng = np.random.default_rng(0)
    x, new = rng.standard_normal((200, 10)), rng.standard_normal((100_000, 10))
    y = np.sin(x).sum(axis=1)
    for name, kernel in (
        ("gaussian", kernels.RBF([3.0] * 10)),
        ("matern52", kernels.Matern([3.0] * 10, nu=2.5)),
    ):
        ours = alr.Kriging(kernel=name, estimation="fixed", length_scale=3.0).fit(x, y)
        theirs = GaussianProcessRegressor(kernel, optimizer=None).fit(x, y)
        for std in (False, True):
            a, b = (
                _best(lambda m=model, std=std: m.predict(new, return_std=std))
                for model in (ours, theirs)
            )
            print(
                f"Kriging, {name}, {'with std' if std else 'mean'}: "
                f"{a * 1e3:.0f} ms against {b * 1e3:.0f} ms, {b / a:.1f} times as fast"
            )


def memory() -> None:
    rng = np.random.default_rng(0)
    x = rng.standard_normal((500, 10))
    alr.Kriging().fit(x, np.sin(x).sum(axis=1)).predict(
        rng.standard_normal((10**6, 10)), return_std=True
    )
    print(f"Kriging, 500 points and a million predictions with std: {_peak()}")


def sampling() -> None:
    import openturns as ot

    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    for name in ("four_branch", "rp38"):
        case = cases()[name]
        joint = ot.JointDistribution(
            [ot.Normal(each["mean"], each["std"]) for each in case.inputs.values()]
        )
        g = ot.SymbolicFunction(list(case.inputs), [case.g.replace("**", "^")])
        event = ot.ThresholdEvent(
            ot.CompositeRandomVector(g, ot.RandomVector(joint)), ot.LessOrEqual(), 0
        )
        pairs = [
            (
                alr.MonteCarlo(max_runs=10**6),
                ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()),
                100,
            ),
            (alr.SubsetSimulation(batch=10**5), ot.SubsetSampling(event), 10),
        ]
        for ours, theirs, blocks in pairs:
            theirs.setBlockSize(10_000)
            theirs.setMaximumOuterSampling(blocks)
            theirs.setMaximumCoefficientOfVariation(0)
            a = _best(lambda ours=ours, case=case: alr.run(case.problem(), ours, seed=1), 3)
            print(f"{ours.name} on {name}: {a:.2f} s against {_best(theirs.run, 3):.2f} s")


def _steps(name: str, runs: int, compute) -> list[float]:
    """The times of the first planning step on a design of `runs` points, and of the next three."""
    problem = cases()[name].problem()
    learner = alr.Learner(
        problem,
        alr.ActiveLearning(design={"size": runs}, max_runs=2000, tolerance=1e-4, successive=9),
        seed=1,
    )
    asked, times = learner.ask(), []
    for _ in range(4):
        for run in asked:
            learner.tell(run.id, float(recipe_of(problem.model).expressions["g"](run.inputs)))
        start = time.perf_counter()
        asked = learner._planner.commit(learner._planner.prepare(None)(compute))[1]
        times.append(time.perf_counter() - start)
    return times


def planning() -> None:
    from alrflow.engine.runners.dask_cluster import dask_runner
    from alrflow.engine.runners.opening import Placement
    from alrflow.learning.tasks import compute_here

    sizes = (("damped_oscillator", 1000), ("rp63", 300), ("rp63", 1000))
    for name, runs in sizes:
        times = _steps(name, runs, compute_here)
        print(f"Planning, {name} at {runs} runs, in process: {np.round(times, 1)} s, {_peak()}")
    for workers in (1, 2):
        with dask_runner(recipe_of(alr.Formula("0")), None, "", Placement(workers)) as runner:
            while runner.free < workers:
                runner.collect(0.1)
            for name, runs in sizes:
                times = _steps(name, runs, runner.compute)
                print(
                    f"Planning, {name} at {runs} runs, {workers} worker(s): "
                    f"{np.round(times, 1)} s, {sum(times):.1f} s in all"
                )


def log() -> None:
    from alrflow.models.solver.readers import Output, read_output

    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "stdout"), "w") as file:
            file.write("uy = 1.5\n")
            file.writelines(["increment 1, residual 1.0E-03 and falling\n" * 25_000] * 1000)
        before = _peak()
        seconds = _best(lambda: read_output(Output(pattern=r"uy = (\S+)"), Path(folder)), 1)
    print(f"A pattern in a log of 1.05 GB: {seconds:.1f} s, {_peak()} ({before} before)")


def main() -> None:
    os.environ.update(thread_limits(1))
    for part in (kriging, memory, sampling, planning, log):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                fresh.submit(part).result()


if __name__ == "__main__":
    main()
