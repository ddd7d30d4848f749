"""Runs at a cheaper design that the surrogate cannot rule out.

Learning keeps to the design that seems best, and so would never find out that the surrogate is too
harsh on another.
"""

from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng, resample
from alrflow.learning.optimise.margins import SampledMargins
from alrflow.learning.optimise.search import Aim, Found, best_anywhere, followed, judged
from alrflow.learning.optimise.tuning import OPTIMISING, RIVALLING
from alrflow.problem.optimise import Designs

KIND = "rival"


@dataclass(frozen=True)
class Rival:
    d: Array
    u: Array  # (n, M): where to run it, in its own standard normal space


def most_runs(designs: Designs) -> int:
    return RIVALLING.most + RIVALLING.most_a_constant * len(designs.names)


def rival_of(designs: Designs, d: Array, margins: SampledMargins, rng: Rng) -> Rival | None:
    """`margins` were sampled about the design d. If that misses its targets, a rival is one that
    may miss them by clearly less."""
    landscape = margins.landscape
    own = judged(designs, margins, Aim(landscape.betas(OPTIMISING.aim - OPTIMISING.leeway)), d)
    bold = Aim(landscape.betas(OPTIMISING.aim + RIVALLING.lead), RIVALLING.boldness)
    nearby = followed(designs, margins, bold, d, rng)
    found, there = best_anywhere(designs, nearby, bold, (RIVALLING.tried, RIVALLING.starts), rng)
    if own.rank[0]:
        is_better = found.shortfall < (1 - RIVALLING.nearer) * own.shortfall
    else:
        is_better = not found.rank[0] and found.cost < own.cost
    if not is_better:
        return None
    u = _tests(found, there, bold, rng)
    return Rival(found.d, u) if len(u) else None


def _tests(found: Found, margins: SampledMargins, aim: Aim, rng: Rng) -> Array:
    """A point in the tail of each target that the mean misses there, the worst first."""
    by_the_mean, points = margins.near(found.d, aim.betas, 0.0)[0], []
    fields = margins.landscape.fields(found.d)
    for row in np.argsort(by_the_mean)[: np.count_nonzero(by_the_mean < 0)].tolist():
        tail, field = margins.tails[row], fields[row]
        values = tail.values(field)
        in_tail = values <= max(tail.quantile(values, aim.betas[row]), values.min())
        u = tail.u[resample(tail.weights * in_tail, RIVALLING.choices, rng)[0]]
        points.append(u[np.argmax(field.moments(u).std)])
    return np.array(points)
