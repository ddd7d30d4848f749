"""Stochastic spectral embedding-based reliability (Wagner et al., 2022)."""

import contextlib
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Count
from alrflow.errors import InputError
from alrflow.estimators.history import Entry, as_history
from alrflow.estimators.intervals import total_interval
from alrflow.estimators.method import Estimator, Share
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.designs import normal_design
from alrflow.inputs.space import InputSpace
from alrflow.methods.spectral.embedding import LEAST_RUNS, Domain, Embedding
from alrflow.methods.spectral.leaves import Leaf, assess, best_cut, enrichment
from alrflow.result import Estimate, Status, beta_of


@dataclass(frozen=True)
class _Tuning:
    # The default of `batch`: larger fits each domain better, and affords fewer domains.
    least_batch: int = 10
    batch_per_input: int = 2
    # The first runs are this much wider than the inputs, to reach the tails, at the cost of the
    # fit in the middle. Beyond two inputs they narrow by (2 / M) to this power.
    width: float = 2.0
    narrowing: float = 0.15
    # Steps before "no failure" counts as agreement: more cost runs, and may still find some.
    patience: int = 5
    # When so many estimates in a row have this relative variance or less, the largest domain is
    # refined. A higher variance explores more, and narrows the range more slowly.
    still_steps: int = 3
    still: float = 1e-3
    least_mass: float = 1e-14  # of a domain that may be cut: smaller ones lose their digits
    # At the end, domains with this share of Pf get so many times the samples: time against CoV.
    final_share: float = 0.02
    final_samples: int = 10


_TUNING = _Tuning()
_WARNINGS: dict[Status, str] = {
    "converged": (
        "SSER's interval covers the failure regions that its runs have met, and no others."
    ),
    "not_converged": (
        "The budget was spent before the replicates agreed: do not rely on this estimate."
    ),
    "no_failure_found": "No failure was found, and SSER gives no bound on Pf.",
}


class SSER(Estimator):
    """Splits the input space where the sign of g is in doubt, with a sparse PCE for each part."""

    name: ClassVar[str] = "sser"
    _bulk: ClassVar[bool] = False

    max_runs: Count = 1000
    """The budget."""
    batch: Annotated[Count, Field(ge=3)] | None = None
    """The runs added to each new domain: by default max(10, 2M). The first gets twice that."""
    degree: Annotated[Count, Field(le=10)] = 2
    """The highest degree of each expansion."""
    bootstrap: Annotated[Count, Field(ge=10, le=5000)] = 200
    """The number of replicates."""
    tolerance: Share = 0.03
    """Stop when the replicates' 95% range of β, over β, is below this..."""
    successive: Count = 3
    """...for this many steps in a row."""
    samples: Annotated[Count, Field(ge=200)] = 3000
    """The samples a level of the subset simulation in each domain; ten times that at the end."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        partition = _Partition(self, counted, space.dimension, rng)
        if not partition.start():
            warning = "Too few runs gave a value."
            return Estimate(pf=math.nan, status="not_converged", warnings=(warning,))
        history, met = [], 0
        with contextlib.suppress(Spent):
            while True:
                history.append(_summary(partition.leaves, counted.runs))
                met = met + 1 if _agreed(history, self.tolerance) else 0
                if met >= self.successive:
                    break
                partition.refine(_to_refine(partition.leaves, history))
        partition.sharpen()
        history[-1] = _summary(partition.leaves, history[-1].runs)
        return _conclude(history, partition.leaves, space, agreed=met >= self.successive)


class _Partition:
    """The runs so far, and the terminal domains that are fitted to them."""

    def __init__(self, options: SSER, g: Counted, dimension: int, rng: Rng) -> None:
        self.options, self.g, self.dimension, self.rng = options, g, dimension, rng
        self.batch = options.batch or max(_TUNING.least_batch, _TUNING.batch_per_input * dimension)
        self.u = np.empty((0, dimension))
        self.values = np.empty(0)
        self.leaves: list[Leaf] = []

    def start(self) -> bool:
        """Fit the whole space as one domain, if enough of the first runs give a value."""
        count = 2 * self.batch
        if count > self.options.max_runs:
            raise InputError(f"must allow the first {count} runs. Raise it.", "method", "max_runs")
        design = normal_design("lhs", count, self.dimension, self.rng)
        self._run(_TUNING.width * design * min(1, (2 / self.dimension) ** _TUNING.narrowing))
        if len(self.values) < LEAST_RUNS:
            return False
        unbounded = np.full(self.dimension, np.inf)
        self.leaves = [self._fitted(Domain(-unbounded, unbounded))]
        return True

    def refine(self, leaf: Leaf) -> None:
        """Cut a leaf in two, with a batch of runs for each half."""
        halves = leaf.domain.split(*best_cut(leaf))
        points = [enrichment(half, leaf, self.u, self.batch, self.rng) for half in halves]
        self._run(np.vstack(points))
        others = [each for each in self.leaves if each is not leaf]
        self.leaves = others + [self._fitted(half) for half in halves]

    def sharpen(self) -> None:
        """Sample the leaves that matter again, more finely."""
        least = _TUNING.final_share * sum(leaf.pf for leaf in self.leaves)
        samples = _TUNING.final_samples * self.options.samples
        self.leaves = [
            assess(leaf.domain, samples, self.rng) if leaf.pf > least else leaf
            for leaf in self.leaves
        ]

    def _run(self, points: Array) -> None:
        values = self.g(points)
        if np.isneginf(values).any():
            raise InputError(
                "SSER cannot fit runs without a result that count as failure. Use active "
                "learning or a sampling method; the runs made so far are kept."
            )
        usable = ~np.isnan(values)
        self.u = np.vstack([self.u, points[usable]])
        self.values = np.append(self.values, values[usable])

    def _fitted(self, domain: Domain) -> Leaf:
        domain.expand(self.u, self.values, self.options.degree, self.options.bootstrap, self.rng)
        return assess(domain, self.options.samples, self.rng)


@dataclass(frozen=True)
class _Step(Entry):
    range: float  # the replicates' 95% range of β, over β


def _summary(leaves: list[Leaf], runs: int) -> _Step:
    totals = np.sum([np.append(leaf.pf, leaf.replicates) for leaf in leaves], axis=0).clip(max=1)
    pf = float(totals[0])
    low, high = np.quantile(totals[1:], [0.025, 0.975]).tolist()
    if not pf:
        return _Step(runs, 0.0, None, (0.0, 1.0), range=math.inf if high else 0.0)
    # The leaves are sampled and resampled independently, so their variances add up.
    sampling_cov = math.hypot(*(leaf.pf * leaf.cov for leaf in leaves)) / pf
    surrogate_cov = math.sqrt(sum(leaf.replicates.var() for leaf in leaves)) / pf
    width = 0.0 if low == high else (beta_of(low) - beta_of(high)) / max(abs(beta_of(pf)), 1)
    interval = total_interval(pf, (min(low, pf), max(high, pf)), sampling_cov)
    return _Step(runs, pf, math.hypot(sampling_cov, surrogate_cov), interval, range=width)


def _agreed(history: list[_Step], tolerance: float) -> bool:
    last = history[-1]
    return last.range < tolerance and (last.pf != 0 or len(history) > _TUNING.patience)


def _to_refine(leaves: list[Leaf], history: list[_Step]) -> Leaf:
    """The leaf whose replicates differ most; or the largest, to explore while Pf stands still."""
    recent = [step.pf for step in history[-_TUNING.still_steps :]]
    still = len(recent) == _TUNING.still_steps and np.var(recent) <= _TUNING.still * recent[-1] ** 2
    usable = [leaf for leaf in leaves if leaf.domain.mass > _TUNING.least_mass]
    if still and len(history) % 2 == 0:  # in turns, or the range would never get narrower
        return max(usable, key=lambda leaf: leaf.domain.mass)
    return max(usable, key=lambda leaf: (leaf.replicates.var(), leaf.domain.mass))


def _conclude(
    history: list[_Step], leaves: list[Leaf], space: InputSpace, *, agreed: bool
) -> Estimate:
    last = history[-1]
    status: Status = "not_converged"
    if agreed:
        status = "converged" if last.pf else "no_failure_found"
    domains = [
        {"low": leaf.domain.low, "high": leaf.domain.high, "mass": leaf.domain.mass, "pf": leaf.pf}
        for leaf in leaves
    ]
    return Estimate(
        pf=last.pf,
        cov=last.cov,
        pf_interval=last.pf_interval,
        status=status,
        warnings=(_WARNINGS[status],),
        history=as_history(history),
        details={"domains": domains},
        surrogate=Embedding(space, [leaf.domain for leaf in leaves]),
    )
