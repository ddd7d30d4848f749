"""Learning functions: how much a run at each candidate point would teach."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Options
from alrflow.estimators.method import Share
from alrflow.learning.fit.belief import Ability
from alrflow.learning.select.protocol import Candidates, Pool, Scoring
from alrflow.learning.select.reduction import most_telling
from alrflow.learning.select.spreading import (
    cluster_centres,
    distinct,
    filled_up,
    ranking,
)
from alrflow.learning.select.tuning import CHOOSING


def _density(z: Array) -> Array:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


def _deviation(candidates: Candidates) -> Array:
    """U = |μ|/σ"""
    return np.abs(candidates.mean) / candidates.std


class BuiltIn(Options):
    """What our learning functions share, as a `LearningFunction`."""

    name: ClassVar[str]
    needs: ClassVar[Ability | None] = Ability.STD
    threshold: ClassVar[float] = 0.01  # of the rule "nothing_to_learn", unless that has its own

    @property
    def reads_replicates(self) -> bool:
        return self.needs is Ability.REPLICATES

    def score(self, candidates: Candidates) -> Array:
        """(n,). Higher is better."""
        raise NotImplementedError

    def weights(self, candidates: Candidates) -> Array:
        """(n,), for K-means: zero outside the margin of uncertainty."""
        deviation = _deviation(candidates)
        return _density(deviation) * (deviation <= CHOOSING.margin)

    def spread(self, pool: Pool, count: int, rng: Rng) -> Array:
        """The points of a batch."""
        return pool.candidates.u[cluster_centres(pool, self.weights(pool.candidates), count, rng)]

    def choose(self, pool: Pool, count: int, rng: Rng) -> Array:
        ranked = ranking(self.score(pool.candidates))
        return filled_up(pool.candidates, self.spread(pool, count, rng), ranked, count)

    def criterion(self, candidates: Candidates, threshold: float) -> float:
        """One or less if none of these candidates is worth a run."""
        return float(self.score(candidates).max()) / threshold

    def distance(self, candidates: Candidates, threshold: float, first_runs: Array) -> float:
        # A sample that has been run stays in the estimator's set, and has nothing left to teach.
        best = ranking(self.score(candidates))[: len(candidates.known) + 1]
        fresh = distinct(candidates.u[best], candidates.known, 1)
        rows = best[(candidates.u[best] == fresh).all(axis=1)] if len(fresh) else best
        return self.criterion(candidates.subset(rows), threshold)


class U(BuiltIn):
    """The deviation number |μ|/σ (Echard et al., 2011); the least is best."""

    name: ClassVar[str] = "u"
    threshold: ClassVar[float] = 2.0

    def score(self, candidates: Candidates) -> Array:
        return -_deviation(candidates)

    def criterion(self, candidates: Candidates, threshold: float) -> float:
        return threshold / max(float(_deviation(candidates).min()), 1e-6)


class EFF(BuiltIn):
    """The expected feasibility within ±2σ (Bichon et al., 2008)."""

    name: ClassVar[str] = "eff"
    threshold: ClassVar[float] = 1e-3

    def score(self, candidates: Candidates) -> Array:
        """E[max(2σ - |G|, 0)] for G ~ N(μ, σ²): a tent, which is a sum of three ramps."""
        z = -_deviation(candidates)

        def ramp(t: Array) -> Array:  # E[max(t + Z, 0)]
            return t * ndtr(t) + _density(t)

        return candidates.std * (ramp(z + 2) - 2 * ramp(z) + ramp(z - 2))

    def weights(self, candidates: Candidates) -> Array:
        in_margin = np.abs(candidates.mean) <= CHOOSING.margin * candidates.std
        return self.score(candidates) * in_margin


class SUR(U):
    """Stepwise uncertainty reduction (Bect et al., 2012): the run that most reduces the weighted
    variance over the margin, given the runs that are pending. U shortlists the points."""

    name: ClassVar[str] = "sur"
    needs: ClassVar[Ability | None] = Ability.COVARIANCE

    def weights(self, candidates: Candidates) -> Array:
        """The probability that each candidate stands for, times that of its wrong sign."""
        doubt = ndtr(-_deviation(candidates))
        return doubt if candidates.weight is None else doubt * candidates.weight

    def spread(self, pool: Pool, count: int, rng: Rng) -> Array:
        return most_telling(pool, self.weights(pool.candidates), count, rng)


class FBR(BuiltIn):
    """The fraction of bootstrap replicates (Marelli and Sudret, 2018); disagreement is best."""

    name: ClassVar[str] = "fbr"
    needs: ClassVar[Ability | None] = Ability.REPLICATES

    def _agreement(self, candidates: Candidates) -> Array:
        """|B_fail - B_safe| / B"""
        assert candidates.replicates is not None
        return np.abs(2 * np.mean(candidates.replicates <= 0, axis=1) - 1)

    def score(self, candidates: Candidates) -> Array:
        ties = np.abs(candidates.mean) / (np.abs(candidates.mean) + candidates.std)
        return -self._agreement(candidates) - 1e-6 * ties

    def weights(self, candidates: Candidates) -> Array:
        agreement = self._agreement(candidates)
        return _density(agreement) * (agreement < CHOOSING.agreement)

    def criterion(self, candidates: Candidates, threshold: float) -> float:
        return (1 - float(self._agreement(candidates).min())) / threshold


class CMM(BuiltIn):
    """Constrained min-max (Moustapha and Sudret, 2019): of the points near the limit state, the
    one farthest from all runs. Its batches are filled one point after another."""

    name: ClassVar[str] = "cmm"
    needs: ClassVar[Ability | None] = None

    quantile: Share = 0.01
    """The share of the candidates, those with the least |g|, that count as near."""

    def score(self, candidates: Candidates) -> Array:
        closeness = np.abs(candidates.mean)
        near = closeness <= np.quantile(closeness, self.quantile)
        scores = -closeness
        scores[near] = cdist(candidates.u[near], candidates.known).min(axis=1)
        return scores

    def choose(self, pool: Pool, count: int, rng: Rng) -> Array:
        candidates = pool.candidates
        for _ in range(count):
            farthest = filled_up(candidates, candidates.u[:0], ranking(self.score(candidates)), 1)
            candidates = replace(candidates, known=np.vstack([candidates.known, farthest]))
        return candidates.known[len(pool.candidates.known) :]

    def distance(self, candidates: Candidates, threshold: float, first_runs: Array) -> float:
        gaps = pdist(first_runs)
        return self.criterion(candidates, threshold * gaps[gaps > 0].min(initial=np.inf))


FUNCTIONS: dict[str, type[BuiltIn]] = {each.name: each for each in (SUR, U, EFF, FBR, CMM)}


@dataclass(frozen=True)
class UsersFunction:
    """Any object with `score`, as a `LearningFunction`. Its best candidates are its margin."""

    reads_replicates: ClassVar[bool] = True

    scoring: Scoring

    def choose(self, pool: Pool, count: int, rng: Rng) -> Array:
        ranked = ranking(self.scoring.score(pool.candidates))
        best = ranked[: max(CHOOSING.best_for_a_run * count, len(ranked) // CHOOSING.best_one_in)]
        weights = np.zeros(len(ranked))
        weights[best] = np.arange(len(best), 0, -1)
        centres = pool.candidates.u[cluster_centres(pool, weights, count, rng)]
        return filled_up(pool.candidates, centres, ranked, count)

    def distance(self, candidates: Candidates, threshold: float, first_runs: Array) -> float:
        """Its scores have no scale that would say when to stop."""
        return np.inf
