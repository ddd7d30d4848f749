"""Compute the reference probabilities in own_problems.json, with none of alrflow's estimators.

Importance sampling in standard normal space: a wide normal finds the failure regions, and a
mixture of unit normals on a few hundred of its failed points then samples them.
"""

import json

import numpy as np
from scipy.special import logsumexp

from alrflow.models.model import recipe_of
from benchmarks.problems import HERE, Case, cases


def reference(case: Case, rng: np.random.Generator) -> tuple[float, float]:
    problem = case.problem()
    space, size = problem.space, problem.space.dimension
    wide = np.sqrt(1 + 25 / size)

    def sample(centres: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        u = rng.standard_normal((count, size))
        share = 0.5 if len(centres) else 1.0
        far = int(share * count)
        u[:far] *= wide
        u[far:] += centres[rng.integers(max(len(centres), 1), size=count - far)]
        ratio = share * wide**-size * np.exp(0.5 * np.sum(u**2, axis=1) * (1 - wide**-2))
        if len(centres):
            near = logsumexp(u @ centres.T - 0.5 * np.sum(centres**2, axis=1), axis=1)
            ratio += (1 - share) * np.exp(near) / len(centres)
        g = recipe_of(problem.model).expressions["g"](
            space.columns(space.to_physical(u, quickly=True))
        )
        return u, (g <= 0) / ratio

    centres = np.empty((0, size))
    for _ in range(3):
        u, weights = sample(centres, 400_000)
        centres = u[rng.choice(len(u), 60, p=weights / weights.sum())]
        if size > 10:  # there, a single point is mostly noise
            mean = weights @ u / weights.sum()
            centres = np.array([mean, *(0.4 * centres[:30] + 0.6 * mean)])
    means = [sample(centres, 100_000)[1].mean() for _ in range(40)]
    return float(np.mean(means)), float(np.std(means, ddof=1) / np.sqrt(40) / np.mean(means))


def main() -> None:
    path = HERE / "own_problems.json"
    entries = json.loads(path.read_text())
    for entry in entries:
        pf, cov = reference(cases()[entry["name"]], np.random.default_rng(0))
        entry |= {"pf": float(f"{pf:.5g}"), "pf_cov": float(f"{cov:.2g}")}
        print(entry["name"], entry["pf"], entry["pf_cov"], flush=True)
    path.write_text("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


if __name__ == "__main__":
    main()
