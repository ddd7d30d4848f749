"""One target's estimate on the surrogate, with the samples that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.estimators.intervals import Interval, pooled
from alrflow.learning.estimate.frames import Law
from alrflow.learning.estimate.strata import AnyGuide
from alrflow.learning.fit.field import Field
from alrflow.result import CONFIDENCE


@dataclass(frozen=True)
class Samples:
    """n samples of a field, and the probabilities that they give."""

    u: Array  # (n, M)
    mean: Array  # (n,): these three are the field's `moments`
    std: Array
    part: Array
    weight: Array | None  # (n,): the probability that each stands for, if the estimator tells
    lower: float  # at μ + kσ
    pf: float  # at μ, with any real scatter about it
    upper: float  # at μ - kσ
    cov: float | None  # of pf

    @property
    def failing(self) -> Array:
        """What each sample adds to Pf at μ, but for a common factor."""
        return (self.mean <= 0) * (1.0 if self.weight is None else self.weight)


def joined(parts: Sequence[Samples]) -> Samples:
    """Independent parts as one."""
    weights = [part.weight for part in parts if part.weight is not None]
    probabilities = [(part.lower, part.pf, part.upper) for part in parts]
    lower, pf, upper = np.mean(probabilities, axis=0).clip(max=1).tolist()
    _, cov = pooled([(part.pf, part.cov) for part in parts])
    return Samples(
        u=np.concatenate([part.u for part in parts]),
        mean=np.concatenate([part.mean for part in parts]),
        std=np.concatenate([part.std for part in parts]),
        part=np.concatenate([part.part for part in parts]),
        weight=np.concatenate(weights) / len(parts) if weights else None,
        lower=lower,
        pf=pf,
        upper=upper,
        cov=cov,
    )


@dataclass(frozen=True)
class Assessment:
    """Its probabilities are those of the field, which may be the complement of failure."""

    field: Field
    samples: Samples
    pf: float
    cov: float | None  # of the sampling
    bounds: Interval  # at μ ± kσ
    interval: Interval  # for the surrogate's error alone
    unseen: float  # the probability that could hide, if no sample fails
    caution: float = 1.0  # the factor on `cov` in the last interval
    with_noise: float | None = None  # Pf if the noise were real
    smoothed: float | None = None  # Pf without the roughness, where that counts
    omissions: tuple[str, ...] = ()  # the estimator's warnings that it has left something out
    guide: AnyGuide | None = None  # how to draw more samples, if that is known
    confidence: float = CONFIDENCE  # of `interval`, and the one that gives the k of `bounds`
    stake: float = 0.0  # the Pf that is allowed, if the verdict on that is all that is wanted

    @property
    def law(self) -> Law:
        return self.guide.frame.law if self.guide else Law()

    @property
    def one_sided(self) -> bool:
        """Whether the samples were all safe, or all failed."""
        return self.pf in (0, 1)

    @property
    def at_stake(self) -> float:
        """The probability against which something unseen is large or small."""
        return max(self.pf, self.stake) if self.field.sign > 0 else self.pf

    @property
    def out_of_reach(self) -> bool:
        """Whether a search found no point that might fail."""
        return self.guide is not None and self.guide.nearest is not None

    def of_failure(self, probability: float) -> float:
        return probability if self.field.sign > 0 else 1 - probability

    def range_of_failure(self, interval: Interval) -> Interval:
        low, high = sorted(map(self.of_failure, interval))
        return low, high
