"""Whether a result's lesser claims are true as often as it says.

python -m benchmarks.claims ruled_out curve failed_region
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import alrflow as alr
from alrflow.base.system import cores, thread_limits
from alrflow.result import beta_of
from benchmarks import families

_CLIFF = 30  # times as steep: such a mode shows hardly sooner than it fails
_METHOD = {"max_runs": 300}


def _analysed(case: families.Generated, seed: int, on_error: str = "failure") -> tuple:
    problem = case.problem(on_error)
    result = alr.run(problem, alr.ActiveLearning(**_METHOD), seed=seed)
    return result, problem.space.matrix([run.inputs for run in result.design])


def ruled_out(seed: int) -> dict[str, float]:
    """The stated chances; then the analysis again, with such a mode planted in the problem."""
    case = families.generate("one_mode", seed)
    said = _analysed(case, seed)[0].details["ruled_out"]
    found = {"cliff: stated": said["chance"], "gentle: stated": said["chance_if_gentle"]}
    rng, at_origin = np.random.default_rng(seed), case.g(np.zeros((1, case.dimension)))[0]
    for name, steepness in (("cliff", _CLIFF), ("gentle", said["steepness"])):
        while True:
            point = rng.standard_normal(case.dimension)
            point *= said["beta"] / np.linalg.norm(point)
            if case.g(point[None])[0] > 0:
                break

        def mode(u, point=point, height=steepness * at_origin):
            return height * (1 - u @ point / (point @ point))

        both = families.Generated(
            case.dimension,
            lambda u, mode=mode: np.minimum(case.g(u), mode(u)),
            np.vstack([case.centres, point]),
        )
        result, u = _analysed(both, seed)
        found[f"{name}: met"] = (mode(u) < case.g(u)).any()
        found[f"{name}: in the surrogate"] = result.surrogate.predict(1.2 * point[None])[0] <= 0
    return found


def curve(seed: int) -> dict[str, float]:
    """The share of the curve's thresholds at which the band holds the true probability."""
    family = ("one_mode", "modes", "members")[seed % 3]
    case = families.generate(family, seed)
    found = _analysed(case, seed)[0].details["curve"]
    truths = case.probabilities(found["threshold"])
    return {family: np.mean((found["low"] <= truths) & (truths <= found["high"]))}


def failed_region(seed: int) -> dict[str, float]:
    """Whether the range holds the probability of collapse, when those runs are skipped or fail."""
    case, found = families.generate(("collapse", "curved_collapse")[seed % 2], seed), {}
    for on_error in ("skip", "failure"):
        details = _analysed(case, seed, on_error)[0].details
        if "failed_region_interval" in details:
            low, high = details["failed_region_interval"]
            found[on_error] = low <= case.pf <= high
            found[f"{on_error}: error in β"] = beta_of(details["failed_region"]) - beta_of(case.pf)
    return found


def main() -> None:
    checks = {each.__name__: each for each in (ruled_out, curve, failed_region)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="+", choices=checks)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--first-seed", type=int, default=2000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    os.environ.update(thread_limits(1))
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        for name in arguments.checks:
            records = list(pool.map(checks[name], seeds))
            for key in sorted({key for record in records for key in record}):
                values = [record[key] for record in records if key in record]
                print(f"{name}, {key}: mean {np.mean(values):.3f} of {len(values)}", flush=True)


if __name__ == "__main__":
    main()
