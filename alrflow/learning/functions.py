"""Learning functions: how much a run at each candidate point would teach."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.base.options import Options
from alrflow.estimators.method import Share


@dataclass(frozen=True)
class Candidates:
    """Points that could be run next. Predictions are of g, divided by a typical size of g."""

    u: Array  # (n, M), in standard normal space
    mean: Array
    std: Array  # about zero if the surrogate has none
    known: Array  # the points that have been run or are pending
    weight: Array | None = None  # the probability that each stands for, if the estimator tells
    replicates: Array | None = None  # (n, B) bootstrap predictions, if the surrogate has them

    def subset(self, rows: Array) -> "Candidates":
        by_row = {key: value for key, value in vars(self).items() if key != "known"}
        return replace(self, **{key: v[rows] for key, v in by_row.items() if v is not None})


def _density(z: Array) -> Array:
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


class LearningFunction(Options):
    name: ClassVar[str]
    _needs: ClassVar[str | None] = "std"
    _threshold: ClassVar[float] = 0.01  # of the rule "learning"

    def score(self, candidates: Candidates) -> Array:
        """Higher is better."""
        raise NotImplementedError

    def _weights(self, candidates: Candidates) -> Array:
        """For K-means: zero outside the margin of uncertainty."""
        deviation = np.abs(candidates.mean) / candidates.std
        return _density(deviation) * (deviation <= 2)

    def _distance(self, candidates: Candidates, threshold: float) -> float:
        """One or less once there is nothing left to learn."""
        return float(self.score(candidates).max()) / threshold


class U(LearningFunction):
    """The deviation number |μ|/σ (Echard et al., 2011); the least is best."""

    name: ClassVar[str] = "u"
    _threshold = 2.0

    def score(self, candidates: Candidates) -> Array:
        return -np.abs(candidates.mean) / candidates.std

    def _distance(self, candidates: Candidates, threshold: float) -> float:
        return threshold / max(-float(U.score(self, candidates).max()), 1e-6)


class EFF(LearningFunction):
    """The expected feasibility within ±2σ (Bichon et al., 2008)."""

    name: ClassVar[str] = "eff"
    _threshold = 1e-3

    def score(self, candidates: Candidates) -> Array:
        z = -np.abs(candidates.mean) / candidates.std

        def ramp(t: Array) -> Array:  # E[max(t + Z, 0)]; the feasibility is a tent of three
            return t * ndtr(t) + _density(t)

        return candidates.std * (ramp(z + 2) - 2 * ramp(z) + ramp(z - 2))

    def _weights(self, candidates: Candidates) -> Array:
        return self.score(candidates) * (np.abs(candidates.mean) <= 2 * candidates.std)


class SUR(U):
    """Stepwise uncertainty reduction (Bect et al., 2012): the run that most reduces the weighted
    variance over the margin, given the runs that are pending. U shortlists the points."""

    name: ClassVar[str] = "sur"
    _needs = "covariance"

    def _weights(self, candidates: Candidates) -> Array:
        doubt = ndtr(-np.abs(candidates.mean) / candidates.std)
        return doubt if candidates.weight is None else doubt * candidates.weight


class FBR(LearningFunction):
    """The fraction of bootstrap replicates (Marelli and Sudret, 2018); disagreement is best."""

    name: ClassVar[str] = "fbr"
    _needs = "replicates"

    def _agreement(self, candidates: Candidates) -> Array:
        assert candidates.replicates is not None
        return np.abs(2 * np.mean(candidates.replicates <= 0, axis=1) - 1)

    def score(self, candidates: Candidates) -> Array:
        ties = np.abs(candidates.mean) / (np.abs(candidates.mean) + candidates.std)
        return -self._agreement(candidates) - 1e-6 * ties

    def _weights(self, candidates: Candidates) -> Array:
        agreement = self._agreement(candidates)
        return _density(agreement) * (agreement < 0.5)

    def _distance(self, candidates: Candidates, threshold: float) -> float:
        return (1 - float(self._agreement(candidates).min())) / threshold


class CMM(LearningFunction):
    """Constrained min-max (Moustapha and Sudret, 2019): of the points near the limit state, the
    one farthest from all runs. Its batches are filled one point after another."""

    name: ClassVar[str] = "cmm"
    _needs = None

    quantile: Share = 0.01
    """The share of the candidates, those with the least |g|, that count as near."""

    def score(self, candidates: Candidates) -> Array:
        closeness = np.abs(candidates.mean)
        near = closeness <= np.quantile(closeness, self.quantile)
        scores = -closeness
        scores[near] = cdist(candidates.u[near], candidates.known).min(axis=1)
        return scores


FUNCTIONS: dict[str, Any] = {each.name: each for each in (SUR, U, EFF, FBR, CMM)}
