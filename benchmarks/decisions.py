"""Optimising, what-if questions and verdicts, against checked answers.

python -m benchmarks.decisions optimise what_if early verdicts valley beam
"""

import argparse
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

import alrflow as alr
from alrflow.base.system import cores, thread_limits
from alrflow.campaign import state
from alrflow.result import beta_of
from benchmarks import designs, problems
from benchmarks.designs import CASES, lognormal

SEEDS = range(1, 11)
TRUSS = "truss23_12cm"
BEAM = Path(__file__).parent.parent / "examples/calculix_beam"


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _header(*cells: str) -> None:
    _row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")


def _optimised(name: str, seed: int, batch: int) -> tuple[int, int, bool, float, float]:
    problem = CASES[name].problem()
    result = alr.run(problem, alr.ActiveLearning(batch=batch), seed=seed)
    betas, allowed = designs.true_betas(problem, result.optimum.values), problem.requirement.allowed
    spare = min(betas[each] / beta_of(pf) - 1 for each, pf in allowed.items())
    excess = result.optimum.cost / CASES[name].cost - 1
    return result.runs, result.rounds, result.optimum.feasible, excess, spare


def optimise(pool: ProcessPoolExecutor, names: list[str], batch: int) -> None:
    _header(
        "Problem", "Feasible", "Cost over the checked one, %", "Least true β over its target, %",
        "Runs", "Most runs", "Rounds",
    )  # fmt: skip
    for name in names:
        found = pool.map(_optimised, *zip(*product([name], SEEDS, [batch]), strict=True))
        runs, rounds, feasible, excess, spare = zip(*found, strict=True)
        cost = f"{100 * min(excess):.2f} to {100 * max(excess):.2f}"
        typical = [f"{np.median(runs):g}", max(runs), f"{np.median(rounds):g}"]
        _row(name, sum(feasible), cost, f"{100 * min(spare):.2f}", *typical)


def _derivatives(seed: int) -> list[tuple[float, float, float, float]]:
    """Bourinet (2017). Each figure with its band and its true value."""
    inputs = {"R": lognormal(5, 5), "S": lognormal(1, 1)}
    problem = alr.Problem(inputs, alr.Formula("R - S"), correlation={"pairs": [("R", "S", 0.5)]})
    found = alr.run(problem, seed=seed).what_if().derivatives
    truth = zip(
        product("RS", ("by_mean", "by_std")), (0.5184, -0.2548, -1.3629, 0.0445), strict=True
    )
    return [(found[n][key], *found[n][f"{key}_interval"], true) for (n, key), true in truth]


def _factors(seed: int) -> list[tuple[float, float, float, float]]:
    result = alr.run(designs.member(11.256), seed=seed)
    found = result.what_if(characteristic={"R": 0.05, "G": 0.5, "Q": 0.98}).design_values
    truth = {"R": 1.1026, "G": 1.0390, "Q": 1.2778}  # by FORM on the formula
    return [(found[n]["factor"], *found[n]["factor_interval"], true) for n, true in truth.items()]


def _fragility(seed: int) -> list[tuple[float, float, float, float]]:
    """From Deltares' probabilistic library."""
    inputs = {"T": lognormal(6, 2), "H": lognormal(3, 1), "c": lognormal(10, 0.05)}
    inputs["h"] = alr.Exponential(mean=1.5, std=1)
    model = alr.Formula("c - h - (H / 3) / sqrt(2 * pi * H / (9.81 * T**2))")
    result = alr.run(alr.Problem(inputs, model), seed=seed)
    curve = result.what_if(fragility={"h": [0, 2, 4]}).fragility["h"]
    truth = (5.80e-3, 2.81e-2, 0.132)
    return list(zip(curve["pf"], curve["low"], curve["high"], truth, strict=True))


def what_if(pool: ProcessPoolExecutor) -> None:
    _header("Figures", "Count", "Inside the band", "Worst error", "Worst over 3% or 0.01")
    for name, each in (
        ("derivatives", _derivatives),
        ("partial factors", _factors),
        ("fragility", _fragility),
    ):
        value, low, high, true = np.vstack(list(pool.map(each, SEEDS))).T
        errors = np.abs(value - true)
        worst = (
            f"{100 * (errors / true).max():.1f}%" if each is _fragility else f"{errors.max():.4f}"
        )
        allowed = np.maximum(0.03 * np.abs(true), 0.01) if each is _derivatives else np.nan
        share = f"{(errors / allowed).max():.2f}".replace("nan", "")
        _row(name, len(true), np.count_nonzero((low <= true) & (true <= high)), worst, share)


def _judged(
    name: str, seed: int, beta: float | None, stops: bool, **options: int
) -> tuple[int, str | None]:
    case = problems.cases()[name]
    target = beta and {"beta": beta, "stop_when_decided": stops}
    problem = alr.Problem(case.inputs, alr.Formula(case.g), target=target)
    result = alr.run(problem, alr.ActiveLearning(**options), seed=seed)
    return result.runs, result.verdict


def early(pool: ProcessPoolExecutor) -> None:
    _header("Target β of the truss", "Verdicts", "Runs", "Share of the usual")
    usual = None
    for beta in (None, 2.5, 3.5):
        found = pool.map(_judged, *zip(*product([TRUSS], SEEDS, [beta], [True]), strict=True))
        runs, verdicts = zip(*found, strict=True)
        usual = usual or np.median(runs)
        said = ", ".join(f"{n} {each}" for each, n in Counter(verdicts).items() if each)
        _row(beta or "none", said, f"{np.median(runs):g}", f"{np.median(runs) / usual:.2f}")


def verdicts(pool: ProcessPoolExecutor) -> None:
    """Each stops when it is decided, which is the likelier way to be wrong."""
    _header("Problems", "Analyses", "Right", "Undecided", "Wrong")
    quick = (each for each in problems.cases().values() if each.g and len(each.inputs) <= 10)
    others = [each.name for each in quick if each.pf > 1e-11]
    for label, names in (("truss", [TRUSS] * 100), (f"{len(others)} others", others * 100)):
        names, offsets = names[:100], np.random.default_rng(0).uniform(-0.02, 0.02, 100)
        betas = np.array([beta_of(problems.cases()[name].pf) for name in names]) * (1 + offsets)
        found = pool.map(_judged, names, range(101, 201), betas.tolist(), [True] * 100)
        truths = np.where(offsets < 0, "met", "missed")
        tally = Counter(
            verdict if verdict == "undecided" else verdict == truth
            for (_, verdict), truth in zip(found, truths, strict=True)
        )
        _row(label, 100, tally[True], tally["undecided"], tally[False])


def valley(pool: ProcessPoolExecutor) -> None:
    """Failure lies in a narrow valley, so a surrogate of few runs takes the structure for safer."""
    _header("Analyses", "Missed", "Undecided", "Wrongly met")
    judged = partial(_judged, "damped_oscillator", beta=2.9, stops=True, max_runs=60)
    tally = Counter(verdict for _, verdict in pool.map(judged, range(401, 461)))
    _row(tally.total(), tally["missed"], tally["undecided"], tally["met"])


def beam() -> None:
    """The CalculiX example is sized on two workers, with its driver killed twice."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(BEAM, Path(scratch) / "beam"))
        command = [sys.executable, "-m", "alrflow", "run", "--workers", "2", "--json"]
        campaign = folder / "size.campaign"
        for runs in (10, 25):
            driver = subprocess.Popen([*command, folder / "size.toml"], stderr=subprocess.DEVNULL)
            while driver.poll() is None and _done(campaign) < runs:
                time.sleep(0.2)
            driver.send_signal(signal.SIGKILL)
            print(f"Killed with {_done(campaign)} runs done: status {driver.wait()}.", flush=True)
        done = subprocess.run([*command, folder / "size.toml"], capture_output=True, check=True)
        print(state.read(campaign).latest(), end="\n\n")

        sized = alr.load_study(folder / "size.toml").problem
        values = json.loads(done.stdout)["optimum"]["values"]
        failure = {name: each.text for name, each in sized.limit_states.conditions.items()}
        inputs = sized.space.definitions.written | values
        fresh = alr.Problem(inputs, sized.model, failure, target={"beta": 3.8})
        print(alr.run(fresh, alr.ActiveLearning(verify=100), seed=2, workers=2))


def _done(campaign: Path) -> int:
    try:
        return state.read(campaign).count("done")
    except (OSError, alr.AlrflowError):
        return 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    checks = {"what_if": what_if, "early": early, "verdicts": verdicts, "valley": valley}
    parser.add_argument("checks", nargs="+", choices=("optimise", *checks, "beam"))
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--batch", type=int, default=1)
    arguments = parser.parse_args()
    os.environ |= thread_limits(1)
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        if "optimise" in arguments.checks:
            optimise(pool, arguments.cases, arguments.batch)
        for name in (each for each in checks if each in arguments.checks):
            checks[name](pool)
    if "beam" in arguments.checks:
        beam()


if __name__ == "__main__":
    main()
