"""Subset simulation."""

import math
import sys
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from alrflow.base import limits
from alrflow.base.arrays import Rng, rows_within
from alrflow.base.options import Count, Positive, Real
from alrflow.errors import InputError
from alrflow.estimators.chains import Level, Walker, chains_and_steps, descend, level_of
from alrflow.estimators.history import Entry
from alrflow.estimators.intervals import lognormal_interval
from alrflow.estimators.method import UNSEEN_EVENTS
from alrflow.estimators.samplers.sampler import Effort, Sampler, conclude
from alrflow.estimators.samplers.stand_ins import StandIns
from alrflow.estimators.system import LimitState, Spent, System, as_system
from alrflow.inputs.space import InputSpace
from alrflow.problem.features import Feature
from alrflow.result import Estimate

_BATCHES, _BATCHES_WITH_TARGET = 100, 1000  # the defaults of `max_runs`, in units of `batch`
_LEVELS_HELD = 10  # that must fit in memory together: more refuse smaller batches
_SHOWN = 200  # samples of each level that the result keeps
_CUT_SHORT = "The levels ended before they reached failure. Raise max_runs or max_levels."


class SubsetSimulation(Sampler):
    """Subset simulation. Independent repeats are averaged until the estimate is precise enough."""

    name: ClassVar[str] = "subset_simulation"
    _features: ClassVar[frozenset[Feature]] = frozenset({Feature.STEPS, Feature.CHANCE})
    _sizes: ClassVar[tuple[str, ...]] = ("max_runs", "batch")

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
        return nested_subsets(self, as_system(g).nested(), space, rng, lead=0)[0]


def nested_subsets(
    options: SubsetSimulation, system: System, space: InputSpace, rng: Rng, lead: int
) -> list[Estimate]:
    """One estimate for each nested version, from the same chains. Version `lead` decides when to
    stop."""
    g, effort = StandIns(system), Effort.of(options, None, 1, sys.maxsize)
    budget = _budget(options, space.dimension)
    chains, steps = chains_and_steps(options.batch, options.p0)
    per_level = chains * (steps - 1)  # runs: the seeds have their values
    averages: list[_Average] = []
    runs = 0
    while True:
        affordable = 1 + (budget - runs - options.batch) // per_level
        most_levels = min(options.max_levels, affordable)
        try:
            levels = _one_repeat(options, g, space.dimension, most_levels, rng)
        except Spent:  # the repeats before this one stand
            if not averages:
                raise
            break
        columns = levels[0].values.shape[1]
        if not len(levels[0].u):
            return [conclude(options, [])] * columns
        cost = options.batch + per_level * (len(levels) - 1)
        runs += cost
        averages = averages or [_Average(column, options.confidence) for column in range(columns)]
        for average in averages:
            average.add(levels, runs)
        last, repeats = averages[lead].history[-1], len(averages[lead].history)
        wants_more = (
            last.cov and repeats < effort.most and not effort.is_enough(repeats, last.pf, last.cov)
        )
        if not wants_more or runs + cost + per_level > budget:  # the next may need a level more
            break
    details = _details(levels, lead)
    estimates = [conclude(options, each.history, details) for each in averages]
    if estimates[lead].pf == 0 and len(levels) == most_levels > 1:
        estimates[lead] = replace(estimates[lead], status="not_converged", warnings=(_CUT_SHORT,))
    return estimates


def _budget(options: SubsetSimulation, dimension: int) -> int:
    """The most runs, once it is sure that a level fits in them and in memory."""
    batches = _BATCHES_WITH_TARGET if options.target_cov else _BATCHES
    budget = options.max_runs or options.batch * batches
    if budget < options.batch:
        raise InputError(
            "is below batch, the samples of one level. Raise it.", "method", "max_runs"
        )
    if options.batch * dimension > limits.SAMPLE_VALUES // _LEVELS_HELD:
        raise InputError("is too large to hold. Lower it and set target_cov.", "method", "batch")
    return budget


def _one_repeat(
    options: SubsetSimulation, g: LimitState, dimension: int, most_levels: int, rng: Rng
) -> list[Level]:
    return descend(
        g,
        dimension,
        rng,
        samples=options.batch,
        p0=options.p0,
        walker=Walker(options.proposal, options.width),
        max_levels=most_levels,
    )


@dataclass
class _Average:
    """One column's estimate, over the independent repeats so far."""

    column: int
    confidence: float
    pfs: list[float] = field(default_factory=list)
    covs: list[float] = field(default_factory=list)  # of the repeats that found failure
    history: list[Entry] = field(default_factory=list)

    def add(self, levels: list[Level], runs: int) -> None:
        last = level_of(levels, self.column)
        pf, cov = last.estimate(last.values[:, self.column] <= 0)
        self.pfs.append(pf)
        if cov is not None:
            self.covs.append(cov)
        self.history.append(self._entry(runs, last))

    def _entry(self, runs: int, last: Level) -> Entry:
        pf = float(np.mean(self.pfs))
        unseen = UNSEEN_EVENTS / last.chains  # by chains, since their samples are not independent
        if pf == 0:
            domain_cov = math.sqrt(sum(last.terms))
            _, domain = lognormal_interval(last.probability, domain_cov, self.confidence)
            return Entry(runs, 0.0, None, (0.0, domain * min(1.0, unseen)))
        cov = math.sqrt(np.mean(np.square(self.covs)) / len(self.covs))
        if not cov:  # nothing safe was seen
            return Entry(runs, pf, cov, (1 - unseen, 1.0))
        return Entry(runs, pf, cov, lognormal_interval(pf, cov, self.confidence))


def _details(levels: list[Level], column: int) -> dict[str, object]:
    pairs = zip(levels, [*levels[1:], None], strict=True)
    return {"levels": [_describe(level, deeper, column) for level, deeper in pairs]}


def _describe(level: Level, deeper: Level | None, column: int) -> dict[str, object]:
    """The step from a level to the next, or to failure. δ² = (1 + γ) (1 - p) / (n p), where γ is
    what the chains' correlation adds."""
    inside = rows_within(level.values, deeper.bounds if deeper else 0)
    share = float(inside.mean())
    delta2 = level.term(inside) if share else math.nan
    if_independent = (1 - share) / share / len(inside) if 0 < share < 1 else math.nan
    stride = max(1, len(inside) // _SHOWN)
    return {
        "threshold": float(deeper.bounds[column]) if deeper else 0.0,
        "probability": level.probability * share,
        "conditional": share,
        "delta2": delta2,
        "gamma": delta2 / if_independent - 1,
        "u": level.u[::stride],
        "g": level.values[::stride, column],
    }
