"""Stochastic spectral embedding-based reliability (Wagner et al., 2022)."""

import contextlib
import math
from dataclasses import asdict
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from alrflow.base.arrays import Rng
from alrflow.base.options import Count
from alrflow.errors import InputError, within
from alrflow.estimators.method import Estimator, Share
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.learning.stop.protocol import Rule
from alrflow.methods.spectral import audit
from alrflow.methods.spectral.embedding import Embedding
from alrflow.methods.spectral.partition import Partition, Settings
from alrflow.methods.spectral.stopping import choose_rule, is_met, summary
from alrflow.methods.spectral.strategies import Strategies, choose_strategies
from alrflow.result import Estimate, Status

# The default of `batch`: larger fits each domain better, and affords fewer domains.
_LEAST_BATCH, _BATCH_PER_INPUT = 10, 2
# Steps before "no failure" counts as agreement: more cost runs, and may still find some.
_PATIENCE = 5
_WARNINGS: dict[Status, str] = {
    "converged": (
        "SSER's interval covers the failure regions that its runs have met, and no others."
    ),
    "not_converged": (
        "The budget was spent before the replicates agreed and further runs bore them out: "
        "do not rely on this estimate."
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
    """...for this many steps in a row, and further runs find nothing that they rule out."""
    samples: Annotated[Count, Field(ge=200)] = 3000
    """The samples a level of the subset simulation in each domain; ten times that at the end."""
    confidence: Share = 0.95
    """The confidence of `pf_interval`."""
    refinement: object = None
    """Which domain to cut next: "pf_variance", or an object with `score`."""
    partitioning: object = None
    """Where to cut it: "misclassification", or an object with `cut`."""
    enrichment: object = None
    """Where to run in each half: "limit_state", or an object with `points`."""
    integration: object = None
    """How to estimate a domain's Pf once it has its expansion: "subset_simulation", or an object
    with `sample`."""
    stop: object = None
    """In place of the rule of `tolerance`: stopping rules of active learning, joined by & and |,
    or an object with `distance`. Their bounds and interval are the replicates' 95% range."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self._strategies, self._rule
        return self

    @cached_property
    def _strategies(self) -> Strategies:
        return choose_strategies(
            refinement=self.refinement,
            partitioning=self.partitioning,
            enrichment=self.enrichment,
            integration=self.integration,
        )

    @cached_property
    def _rule(self) -> Rule:
        with within("stop"):
            return choose_rule(self.stop, self.tolerance)

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        batch = self.batch or max(_LEAST_BATCH, _BATCH_PER_INPUT * space.dimension)
        if 2 * batch > self.max_runs:
            raise InputError(
                f"must allow the first {2 * batch} runs. Raise it.", "method", "max_runs"
            )
        settings = Settings(batch, self.degree, self.bootstrap, self.samples, self._strategies)
        partition = Partition(settings, Counted(g, self.max_runs), space.dimension, rng)
        if not partition.start():
            warning = "Too few runs gave a value."
            return Estimate(pf=math.nan, status="not_converged", warnings=(warning,))
        history: list[dict[str, Any]] = []
        status: Status = "not_converged"
        with contextlib.suppress(Spent):
            self._learn(partition, history)
            status = "converged" if partition.pf else "no_failure_found"
        partition.sharpen()
        last = summary(partition.leaves, partition.g.runs, self.confidence)
        domains = [
            {"low": each.low, "high": each.high, "mass": each.mass, "pf": leaf.pf}
            for leaf, each in zip(partition.leaves, partition.domains, strict=True)
        ]
        return Estimate(
            pf=last.pf,
            cov=last.cov,
            pf_interval=last.pf_interval,
            status=status,
            warnings=(_WARNINGS[status],),
            history=(*history[:-1], asdict(last)),
            details={"domains": domains},
            surrogate=Embedding(space, partition.domains),
        )

    def _learn(self, partition: Partition, history: list[dict[str, Any]]) -> None:
        """Add steps to `history` until the estimate stands."""
        streak = 0
        while True:
            history.append(asdict(summary(partition.leaves, partition.g.runs, self.confidence)))
            patient = partition.pf > 0 or len(history) > _PATIENCE
            agreed = is_met(self._rule, history) and patient and not partition.disputes()
            streak = streak + 1 if agreed else 0
            if streak < self.successive:
                partition.refine(history)
            elif audit.passes(partition):
                return
            else:
                streak = 0
