"""Plain Monte Carlo simulation."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import betaincinv

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Count
from alrflow.estimators.history import Entry
from alrflow.estimators.method import ANY_G
from alrflow.estimators.samplers.sampler import Effort, Sampler, conclude
from alrflow.estimators.samplers.stand_ins import StandIns
from alrflow.estimators.system import LimitState, Spent, System, as_far_as_known, as_system
from alrflow.inputs.space import InputSpace
from alrflow.problem.features import Feature
from alrflow.result import Estimate

_SAMPLES, _SAMPLES_WITH_TARGET = 10**5, 10**8  # the defaults of `max_runs`
_BATCH_VALUES = 10**7  # the most coordinates in one batch: memory against the number of calls
_LEAST_FAILURES = 10  # before the CoV is believed: fewer stop sooner, and on a lucky streak
_SHOWN = 200  # about how many entries of a long history the result keeps


class MonteCarlo(Sampler):
    """Monte Carlo simulation, with the exact binomial (Clopper-Pearson) interval."""

    name: ClassVar[str] = "monte_carlo"
    _features: ClassVar[frozenset[Feature]] = ANY_G

    max_runs: Count | None = None
    """The number of samples: usually 100,000, or up to 10⁸ with `target_cov`."""
    batch: Count = 10_000
    """The samples drawn between two looks at `target_cov`."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        return nested_monte_carlo(self, as_system(g).nested(), space, rng, lead=0)[0]


class _Tally(NamedTuple):
    drawn: int
    usable: int  # those that gave a value
    failures: Array  # (C,): as many of those as stand-ins make it


def nested_monte_carlo(
    options: MonteCarlo, system: System, space: InputSpace, rng: Rng, lead: int
) -> list[Estimate]:
    """One estimate for each nested version, from the same samples. Version `lead` decides when to
    stop."""
    effort = Effort.of(options, options.max_runs, _SAMPLES, _SAMPLES_WITH_TARGET)
    batch = min(options.batch, max(1, _BATCH_VALUES // space.dimension))
    g, drawn, counted = StandIns(system), 0, np.zeros(1, dtype=int)
    tallies: list[_Tally] = []
    while drawn < effort.most:
        u = rng.standard_normal((min(batch, effort.most - drawn), space.dimension))
        try:
            values = as_far_as_known(g, u)
        except Spent:
            if not tallies:
                raise
            break
        drawn += len(values)
        counted = counted + np.count_nonzero(values <= 0, axis=0)
        failures = counted * g.share_made
        tallies.append(_Tally(drawn, g.made, failures))
        pf, cov = failures[lead] / max(g.made, 1), _cov(failures[lead], g.made)
        if effort.is_enough(drawn, pf, cov, believed=failures[lead] >= _LEAST_FAILURES):
            break
    stride = max(1, len(tallies) // _SHOWN)
    shown = [*tallies[:-1:stride], tallies[-1]]
    return [
        conclude(options, [_entry(tally, column, options.confidence) for tally in shown])
        for column in range(len(failures))
    ]


def _entry(tally: _Tally, column: int, confidence: float) -> Entry:
    """With Clopper and Pearson's interval, whose ends are quantiles of beta distributions."""
    failures = float(tally.failures[column])
    safe = tally.usable - failures
    tail = (1 - confidence) / 2
    low = betaincinv(failures, safe + 1, tail) if failures else 0.0
    high = betaincinv(failures + 1, safe, 1 - tail) if safe > 0 else 1.0
    pf = failures / tally.usable if tally.usable else math.nan
    return Entry(tally.drawn, pf, _cov(failures, tally.usable), (float(low), float(high)))


def _cov(failures: float, samples: int) -> float | None:
    """√((1 - Pf) / (n Pf))."""
    return math.sqrt(max(1 / failures - 1 / samples, 0)) if failures else None
