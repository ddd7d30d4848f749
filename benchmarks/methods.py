"""Do the samplers report their scatter, and what does LRA make of 50 truss runs?"""

from statistics import median

import numpy as np

import alrflow as alr
from alrflow.inputs.designs import normal_design
from alrflow.learning.assembly import SAMPLERS
from alrflow.models.model import recipe_of
from alrflow.result import beta_of
from benchmarks.problems import cases


def scatter() -> None:
    names = ("rp24", "rp14", "truss23_12cm")
    print(f"Scatter over 50 seeds, over the reported CoV\n| Method | {' | '.join(names)} |")
    for method in SAMPLERS:
        ratios = []
        for name in names:
            results = [alr.run(cases()[name].problem(), method, seed=seed) for seed in range(50)]
            spread = np.std([each.pf for each in results], ddof=1)
            ratios.append(
                spread / np.sqrt(np.mean([(each.cov * each.pf) ** 2 for each in results]))
            )
        print(f"| {method} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |", flush=True)


def low_rank() -> None:
    problem = cases()["truss23_12cm"].problem()
    space, g = problem.space, recipe_of(problem.model).expressions["g"]
    found: dict[int, list[float]] = {10: [], 12: [], 14: []}
    for seed in range(10):
        x = space.to_physical(
            normal_design("sobol", 50, space.dimension, np.random.default_rng(seed))
        )
        lra = alr.LRA(inputs=space.inputs).fit(x, 0.12 - g(space.columns(x)))
        model = alr.Function(
            lambda lra=lra, **inputs: lra.predict(space.table(inputs)), vectorized=True
        )
        for limit, pfs in found.items():
            method = alr.ImportanceSampling(target_cov=0.01, batch=10_000)
            pfs.append(
                alr.run(
                    alr.Problem(space.inputs, model, f"g >= {limit / 100}"), method, seed=seed
                ).pf
            )
    print(
        "LRA on 50 runs, 10 designs\n| Limit, "
        "m | Reference Pf | Median Pf | Median error on β, % | Worst, % |"
    )
    for limit, pfs in found.items():
        exact = cases()[f"truss23_{limit}cm"].pf
        errors = [100 * abs(beta_of(pf) / beta_of(exact) - 1) for pf in pfs]
        print(
            f"| {limit / 100:.2f} | {exact:.2e} | {median(pfs):.2e} | {median(errors):.1f} | "
            f"{max(errors):.1f} |"
        )


if __name__ == "__main__":
    scatter()
    low_rank()
