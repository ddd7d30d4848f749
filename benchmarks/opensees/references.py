"""Compute references.json by sampling the simulators, with none of alrflow's estimators.

Crude Monte Carlo comes first. Importance sampling then draws from unit normals on the means of
groups of its failed samples, and a defensive share from the inputs' own density, which bounds the
weights. Its samples are fresh: the crude ones only say where to draw them.

    python -m benchmarks.opensees.references [pushover] [time_history]
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.cluster.vq import kmeans2

from alrflow.base.arrays import Array, Rng
from benchmarks.opensees import pushover, time_history

PATH = Path(__file__).with_name("references.json")
DEFENSIVE = 0.1


@dataclass(frozen=True)
class Plan:
    model: ModuleType
    crude: int
    batches: tuple[int, ...]  # of importance sampling; one more leaves the earlier ones as they are
    groups: int  # one for each way to fail


PLANS = {
    "pushover": Plan(pushover, crude=40_000, batches=(20_000,), groups=1),
    "time_history": Plan(time_history, crude=12_000, batches=(32_000, 16_000), groups=3),
}


def drifts(model: ModuleType, u: Array) -> Array:
    """At points in standard normal space; infinite for a collapse."""
    problem = model.problem()
    found = np.full(len(u), np.inf)
    for row, x in enumerate(problem.space.to_physical(u)):
        try:
            found[row] = model.drift(**dict(zip(model.INPUTS, x.tolist(), strict=True)))["drift"]
        except RuntimeError:
            if problem.model.on_error != "failure":
                raise
    return found


def summary(drift: Array, limit: float, weights: Array) -> dict[str, float]:
    terms = weights * (drift >= limit)
    pf = terms.mean()
    return {
        "pf": float(f"{pf:.4g}"),
        "cov": float(f"{terms.std(ddof=1) / np.sqrt(len(terms)) / pf:.3g}"),
        "samples": len(terms),
        "failed": int(np.count_nonzero(terms)),
        "collapse_share": float(f"{terms[np.isinf(drift)].sum() / terms.sum():.3g}"),
    }


def reference(plan: Plan, rng: Rng) -> dict[str, object]:
    size, limit = len(plan.model.INPUTS), plan.model.DRIFT_LIMIT
    u = rng.standard_normal((plan.crude, size))
    drift = drifts(plan.model, u)
    crude = summary(drift, limit, np.ones(len(u)))

    means, labels = kmeans2(u[drift >= limit], plan.groups, minit="++", rng=rng)
    centres = np.vstack([np.zeros(size), means])
    of_groups = np.bincount(labels, minlength=plan.groups) / len(labels)
    shares = np.array([DEFENSIVE, *(1 - DEFENSIVE) * of_groups])
    u = np.vstack(
        [rng.choice(centres, n, p=shares) + rng.standard_normal((n, size)) for n in plan.batches]
    )
    weights = 1 / (np.exp(u @ centres.T - np.sum(centres**2, axis=1) / 2) @ shares)
    weighted = summary(drifts(plan.model, u), limit, weights)
    return {
        "pf": weighted["pf"],
        "pf_cov": weighted["cov"],
        "monte_carlo": crude,
        "importance_sampling": weighted,
    }


def main(names: list[str]) -> None:
    entries = json.loads(PATH.read_text()) if PATH.exists() else {}
    for name in names or PLANS:
        entries[name] = reference(PLANS[name], np.random.default_rng(0))
        print(name, entries[name], flush=True)
        PATH.write_text(json.dumps(entries, indent=2) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:])
