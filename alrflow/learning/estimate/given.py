"""Any estimator on the surrogate, with bounds from the surrogates μ ± kσ."""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.intervals import reach
from alrflow.estimators.method import OMISSIONS, Estimates
from alrflow.estimators.on_surrogate import estimate_nested, split, worth_running
from alrflow.estimators.system import System
from alrflow.learning.estimate.assessment import Assessment, Samples, joined
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.estimate.tuning import SAMPLING
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.field import Field
from alrflow.learning.snapshot import Purpose, Streams
from alrflow.learning.tasks import Compute, Task, task
from alrflow.problem.conditions import Event

# The columns of the nested limit state, the widest failure event first: μ - kσ, μ, μ + kσ.
_UPPER, _MIDDLE, _LOWER = range(3)


@dataclass(frozen=True)
class GivenEstimator:
    estimator: Estimates
    max_candidates: int
    has_std: bool  # whether the beliefs have one, so that the bounds are worth estimating

    def assess(self, beliefs: Task[Beliefs], target: Target, streams: Streams) -> Task[Assessment]:
        field = task(f"field_{target.name}", _smooth_field, beliefs, event=target.event)
        estimators = split(self.estimator, SAMPLING.parts)
        parts = [
            task(
                f"sample_{target.name}",
                _sample,
                field,
                estimator=estimator,
                keep=self.max_candidates // len(estimators),
                has_std=self.has_std,
                target=target,
                # The same samples at every step, as in AK-MCS: a change in Pf is the surrogate's.
                rng=streams.fixed(Purpose.ESTIMATOR, target.number, part),
            )
            for part, estimator in enumerate(estimators)
        ]
        return task(f"merge_{target.name}", _merge, field, *parts, confidence=target.confidence)

    def refined(
        self,
        assessment: Assessment,
        target: Target,
        precision: Precision,
        streams: Streams,
        compute: Compute,
    ) -> Assessment:
        """Its sample size is the user's to set. But it has seen no scatter, so the default's
        sampling tells what that would mean."""
        by_column = assessment.field.beliefs
        if not any(each.value_noise for each in by_column.values()):
            return assessment
        beliefs = task("beliefs", Beliefs, by_column=by_column, memory={})
        [own] = compute([MixtureSampling().assess(beliefs, target, streams)])
        if own.with_noise is None or not own.samples.pf:
            return assessment
        if own.field.sign < 0:
            return replace(assessment, with_noise=1 - own.with_noise)
        factor = own.with_noise / own.samples.pf
        return replace(assessment, with_noise=min(factor * assessment.pf, 1.0))


def _smooth_field(beliefs: Beliefs, event: Event) -> Field:
    """Without any roughness, which an estimator that follows slopes could not bear."""
    smooth = {column: replace(each, residuals=None) for column, each in beliefs.by_column.items()}
    return replace(beliefs, by_column=smooth).field(event)


@dataclass(frozen=True)
class _Part:
    samples: Samples
    unseen: float
    omissions: tuple[str, ...]


class _Watched:
    """A field's parts as nested members. It keeps the most doubtful points that it is asked."""

    def __init__(self, field: Field, keep: int, has_std: bool, k: float, rng: Rng) -> None:
        self._field, self._keep, self._has_std, self._rng = field, keep, has_std, rng
        self._k = k
        self._seen: list[Array] = []  # rows of (priority, u); the least priority is kept

    def __call__(self, u: Array) -> Array:
        """(parts, n, 3)"""
        priority, beliefs = 1e-3 * self._rng.random(len(u)), [p.belief for p in self._field.parts]
        if self._has_std:
            means, stds = np.transpose([each.moments(u) for each in beliefs], (1, 0, 2))
            values = np.stack([means - self._k * stds, means, means + self._k * stds], axis=-1)
            priority += np.maximum(np.abs(self._field.of(list(means / stds))), SAMPLING.margin)
        else:
            values = np.stack([[each.mean(u) for each in beliefs]] * 3, axis=-1)
        self._seen.append(np.column_stack([priority, u]))
        if sum(map(len, self._seen)) > 3 * self._keep:
            self._trim()
        return values

    def _trim(self) -> None:
        rows = np.concatenate(self._seen)
        if len(rows) > self._keep:
            rows = rows[np.argpartition(rows[:, 0], self._keep)[: self._keep]]
        self._seen = [rows]

    def kept(self) -> Array:
        self._trim()
        return self._seen[0][:, 1:]


def _sample(
    field: Field, estimator: Estimates, target: Target, keep: int, has_std: bool, rng: Rng
) -> _Part:
    g = _Watched(
        field, keep, has_std, reach(target.confidence), np.random.default_rng(rng.integers(2**63))
    )
    columns = (_MIDDLE, _UPPER, _LOWER) if has_std else (_MIDDLE,)
    system = System(g, field.event_of_parts, target.name, target.names)
    found = estimate_nested(estimator, system, field.space, rng, lead=_MIDDLE, columns=columns)
    middle = found[_MIDDLE]
    probabilities = [found.get(column, middle).pf for column in (_LOWER, _MIDDLE, _UPPER)]
    lower, pf, upper = np.nan_to_num(probabilities).tolist()
    u = worth_running(estimator, g.kept(), pf)
    return _Part(
        Samples(u, *field.moments(u), None, min(lower, pf), pf, max(upper, pf), middle.cov),
        # An estimator that saw nothing bounds Pf by its own number of samples at best.
        unseen=0.0 if pf else (middle.pf_interval or (0, 1.0))[1],
        omissions=tuple(text for text in middle.warnings if text in OMISSIONS),
    )


def _merge(field: Field, *parts: _Part, confidence: float) -> Assessment:
    samples, first = joined([part.samples for part in parts]), parts[0]
    bounds = samples.lower, samples.upper
    return Assessment(
        field,
        samples,
        samples.pf,
        samples.cov,
        bounds,
        interval=bounds,
        unseen=first.unseen,
        omissions=first.omissions,
        confidence=confidence,
    )
