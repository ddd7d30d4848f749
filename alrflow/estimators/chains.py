"""The levels of subset simulation (Au and Beck, 2001), with all chains advanced as one array.

The limit state may have several columns whose failure events are nested, the widest first. One
run then passes through each event in turn.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from alrflow.base.arrays import Array, Rng, rows_within
from alrflow.estimators.method import LimitState

_STALLS = 3


@dataclass(frozen=True)
class Level:
    """Samples of one domain. They are stored step by step: sample i is on chain i % chains."""

    u: Array
    values: Array  # (n, columns)
    probability: float  # of the domain
    bounds: Array  # the domain is where values <= bounds
    chains: int
    ancestors: Array  # the first-level sample that each descends from
    terms: tuple[float, ...]  # δ² of each conditional probability that led here

    def term(self, inside: Array) -> float:
        """δ² of the share of samples inside, from the scatter between whole chains."""
        per_chain = inside.reshape(-1, self.chains).mean(axis=0)
        share = per_chain.mean()
        return float(
            max(per_chain.var() / self.chains, share * (1 - share) / len(inside)) / share**2
        )

    def estimate(self, inside: Array) -> tuple[float, float | None]:
        """The probability of an event within the domain, and its CoV.

        Σδ² ignores that levels depend on each other. The scatter between families of samples
        with one first-level ancestor does not, but is noisier; the larger of the two is used.
        """
        if not inside.any():
            return 0.0, None
        families = np.bincount(self.ancestors[inside]) / inside.sum()
        by_family = float(families @ families) - 1 / len(inside)
        variance = max(sum(self.terms) + self.term(inside), by_family if self.terms else 0)
        return self.probability * float(inside.mean()), math.sqrt(variance)


@dataclass
class Walker:
    """Markov chains that leave the standard normal distribution, cut to a domain, unchanged."""

    proposal: str = "adaptive"
    width: float = 1.0
    _spread: float = field(default=0.6, init=False)

    def propose(self, u: Array, rng: Rng) -> Array:
        if self.proposal == "adaptive":  # conditional sampling (Papaioannou et al., 2015)
            return math.sqrt(1 - self._spread**2) * u + self._spread * rng.standard_normal(u.shape)
        uniform = self.proposal == "uniform"
        step = rng.uniform(-1, 1, u.shape) if uniform else rng.standard_normal(u.shape)
        moved = u + self.width * step
        return np.where(moved**2 - u**2 < 2 * rng.standard_exponential(u.shape), moved, u)

    def walk(
        self, g: LimitState, u: Array, values: Array, bounds: Array, steps: int, rng: Rng
    ) -> tuple[Array, Array]:
        points, results = [u], [values]
        for step in range(1, steps):
            proposed = self.propose(u, rng)
            found = g(proposed)
            accepted = rows_within(found, bounds)[:, None]
            u, values = np.where(accepted, proposed, u), np.where(accepted, found, values)
            points.append(u)
            results.append(values)
            rate = np.count_nonzero(accepted) / len(u)
            self._spread = min(1.0, self._spread * math.exp((rate - 0.44) / math.sqrt(step)))
        return np.concatenate(points), np.concatenate(results)


def _threshold(values: Array, p0: float) -> float | None:
    """The value below which a share p0 lies, or None if the samples tie and show no way down."""
    rank = max(1, round(p0 * len(values))) - 1
    threshold = float(np.partition(values, rank)[rank])
    if np.mean(values <= threshold) > 0.9:
        lower = values[values < threshold]
        return float(np.nextafter(threshold, -np.inf)) if len(lower) else None
    return threshold


def descend(
    g: LimitState,
    dimension: int,
    rng: Rng,
    *,
    samples: int,
    p0: float = 0.1,
    walker: Walker | None = None,
    max_levels: int = 60,
    floor: float = 1e-20,
) -> list[Level]:
    """Levels down to the last column's failure domain, or as far as they can go."""
    walker = walker or Walker()
    u = rng.standard_normal((samples, dimension))
    values = g(u)
    usable = ~np.isnan(values).any(axis=1)
    u, values = u[usable], values[usable]
    bounds = np.full(values.shape[1], np.inf)
    levels = [Level(u, values, 1.0, bounds, len(u), np.arange(len(u)), ())]
    chains = max(1, round(p0 * samples))
    steps, column, stalls = -(-samples // chains), 0, 0
    while len(u) and len(levels) < max_levels and stalls < _STALLS:
        level = levels[-1]
        if level.probability < floor:
            break
        bounds = level.bounds.copy()
        while np.mean(level.values[:, column] <= 0) >= p0:
            bounds[column], column = 0, column + 1
            if column == len(bounds):
                return levels
        eligible = rows_within(level.values, bounds)
        threshold = _threshold(np.where(eligible, level.values[:, column], np.inf), p0)
        if threshold is not None:
            bounds[column] = max(threshold, 0.0)
        inside = rows_within(level.values, bounds)
        if threshold is not None and threshold <= 0 and not inside.any():
            break
        stalls = stalls + 1 if inside.mean() > 0.9 else 0
        seeds = np.resize(rng.permutation(np.flatnonzero(inside)), chains)
        u, values = walker.walk(g, level.u[seeds], level.values[seeds], bounds, steps, rng)
        probability, terms = level.probability * inside.mean(), (*level.terms, level.term(inside))
        ancestors = np.tile(level.ancestors[seeds], steps)
        levels.append(Level(u, values, float(probability), bounds, chains, ancestors, terms))
    return levels


def level_of(levels: list[Level], column: int) -> Level:
    """The deepest level whose domain holds the whole failure event of a column."""
    whole = [each for each in levels if np.isinf(each.bounds[column + 1 :]).all()]
    return whole[-1]


def weighted_samples(levels: list[Level]) -> tuple[Array, Array, Array]:
    """Points, values and weights that integrate over the whole space.

    Each level stands for the shell between its domain and the next.
    """
    parts = []
    for level, deeper in zip(levels, [*levels[1:], None], strict=True):
        shell = ~rows_within(level.values, (deeper.bounds if deeper else -np.inf))
        shell |= deeper is None
        weights = np.full(np.count_nonzero(shell), level.probability / len(shell))
        parts.append((level.u[shell], level.values[shell], weights))
    u, values, weights = (np.concatenate(each) for each in zip(*parts, strict=True))
    return u, values, weights
