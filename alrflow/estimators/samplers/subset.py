"""Subset simulation."""

import math
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from alrflow.base import limits
from alrflow.base.arrays import Rng, rows_within
from alrflow.base.options import Count, Positive, Real
from alrflow.errors import InputError
from alrflow.estimators.chains import Level, Walker, descend, level_of
from alrflow.estimators.intervals import lognormal_interval
from alrflow.estimators.method import LimitState, Sampler, entry
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

_SHOWN = 200  # samples of each level that the result keeps


class SubsetSimulation(Sampler):
    """Subset simulation. With `target_cov`, independent repeats are averaged until it is met."""

    name: ClassVar[str] = "subset_simulation"

    max_runs: Count | None = None
    """The most samples in all: by default 100 times `batch`, or 1,000 times with `target_cov`."""
    batch: Annotated[Count, Field(ge=20)] = 1000
    """The samples of each level."""
    p0: Annotated[Real, Field(gt=0, le=0.5)] = 0.1
    """The conditional probability of each level."""
    proposal: Literal["adaptive", "uniform", "gaussian"] = "adaptive"
    """Adaptive conditional sampling, or component-wise Metropolis steps of that shape."""
    width: Positive = 1.0
    """The half-width of a uniform step, or the standard deviation of a Gaussian one."""
    max_levels: Count = 60
    """The most levels."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        return self._nested(lambda u: g(u)[:, None], space, rng, lead=0)[0]

    def _nested(self, g: LimitState, space: InputSpace, rng: Rng, lead: int) -> list[Estimate]:
        """One estimate for each of the nested columns of g, from the same chains."""
        budget = self.max_runs or self.batch * (1000 if self.target_cov else 100)
        if budget < self.batch:
            raise InputError(
                "is below batch, the samples of one level. Raise it.", "method", "max_runs"
            )
        if self.batch * space.dimension > limits.SAMPLE_VALUES // 10:
            raise InputError(
                "is too large to hold. Lower it and set target_cov.", "method", "batch"
            )
        chains = max(1, round(self.p0 * self.batch))
        per_level = chains * (-(-self.batch // chains) - 1)
        histories: list[list[dict[str, Any]]] = []
        repeats: list[list[tuple[float, float | None]]] = []
        runs = 0
        while True:
            most = min(self.max_levels, 1 + (budget - runs - self.batch) // per_level)
            walker = Walker(self.proposal, self.width)
            levels = descend(
                g,
                space.dimension,
                rng,
                samples=self.batch,
                p0=self.p0,
                walker=walker,
                max_levels=most,
            )
            if not len(levels[0].u):
                return [self._conclude([], {})] * levels[0].values.shape[1]
            cost = self.batch + per_level * (len(levels) - 1)
            runs += cost
            lasts = [level_of(levels, column) for column in range(levels[0].values.shape[1])]
            repeats.append([last.estimate(last.values[:, i] <= 0) for i, last in enumerate(lasts)])
            histories = histories or [[] for _ in lasts]
            for i, history in enumerate(histories):
                history.append(self._entry(runs, [each[i] for each in repeats], lasts[i]))
            cov = histories[lead][-1]["cov"]
            if (
                not self.target_cov
                or not cov
                or self._reached(cov)
                or runs + cost + per_level > budget
            ):
                break
        estimates = [self._conclude(history, _details(levels, lead)) for history in histories]
        if len(levels) == most and estimates[lead].pf == 0 and most > 1:
            cut = "The levels ended before they reached failure. Raise max_runs or max_levels."
            estimates[lead] = replace(estimates[lead], status="not_converged", warnings=(cut,))
        return estimates

    def _entry(self, runs: int, repeats: list[tuple[float, float | None]], last: Level) -> dict:
        pf = float(np.mean([p for p, _ in repeats]))
        if pf == 0:  # the rule of three, on chains because their samples are not independent
            domain = lognormal_interval(
                last.probability, math.sqrt(sum(last.terms)), self.confidence
            )
            return entry(runs, 0.0, None, (0.0, domain[1] * min(1.0, 3.7 / last.chains)))
        covs = [cov for _, cov in repeats if cov is not None]
        cov = math.sqrt(np.mean(np.square(covs)) / len(covs))
        interval = lognormal_interval(pf, cov, self.confidence)
        return entry(runs, pf, cov, interval if cov else (1 - 3.7 / last.chains, 1.0))


def _details(levels: list[Level], column: int) -> dict[str, Any]:
    described = []
    for level, deeper in zip(levels, [*levels[1:], None], strict=True):
        inside = rows_within(level.values, (deeper.bounds if deeper else 0))
        share = float(inside.mean())
        delta2 = level.term(inside) if share else math.nan
        independent = (1 - share) / share / len(inside) if 0 < share < 1 else math.nan
        some = slice(None, None, max(1, len(inside) // _SHOWN))
        described.append(
            {
                "threshold": float(deeper.bounds[column]) if deeper else 0.0,
                "probability": level.probability * share,
                "conditional": share,
                "delta2": delta2,
                "gamma": delta2 / independent - 1,
                "u": level.u[some],
                "g": level.values[some, column],
            }
        )
    return {"levels": described}
