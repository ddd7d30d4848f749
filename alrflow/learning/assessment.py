"""The second half of the planning graph: sample a surrogate in independent blocks, and merge."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng, resample
from alrflow.estimators.intervals import cov_of_sum, pooled
from alrflow.estimators.method import OMISSIONS
from alrflow.estimators.on_surrogate import estimate_nested
from alrflow.learning.beliefs import Field
from alrflow.learning.sampling import Guide
from alrflow.result import Z95
from alrflow.surrogates.gaussian.solution import cholesky

_JOINT_POINTS, _DRAWS = 250, 400
_AUDIBLE = 2e-3  # noise below this share of a typical g is not worth a warning
# The width of an interval is an estimate too. This factor brings the coverage to about 95%.
CAUTION = 1.3


@dataclass(frozen=True)
class Block:
    """Samples of a field, and the probabilities that they give at μ + 1.96σ, μ and μ - 1.96σ."""

    u: Array
    mean: Array
    std: Array
    column: Array
    weight: Array | None  # None from an estimator whose samples have no weights
    probabilities: tuple[float, float, float]
    cov: float | None
    unseen: float = 0.0  # the probability that could hide from an estimator that saw no failure
    omissions: tuple[str, ...] = ()  # the estimator's warnings that it has left something out

    @property
    def failing(self) -> Array:
        """What each sample adds to Pf, but for a common factor."""
        return (self.mean <= 0) * (1.0 if self.weight is None else self.weight)


@dataclass(frozen=True)
class Assessment:
    field: Field
    samples: Block
    pf: float
    cov: float | None
    bounds: tuple[float, float]  # Pf at μ ± 1.96σ
    interval: tuple[float, float]  # for the surrogate's error alone
    with_noise: float | None = None  # Pf if the noise were real
    guide: Guide | None = None


def weighted_block(guide: Guide, count: int, rng: Rng) -> Block:
    if guide.deepest is not None:
        u, weight, cov = guide.deepest, np.zeros(len(guide.deepest)), None
    else:
        u, weight, cov = guide.draw(count, rng)
    mean, std, column = guide.field.moments(u)
    lower, pf, upper = (float(weight @ (mean + shift * std <= 0)) for shift in (Z95, 0, -Z95))
    return Block(
        u, mean, std, column, weight, (lower, pf, upper), cov or cov_of_sum(weight * (mean <= 0))
    )


def estimator_block(field: Field, estimator: Any, keep: int, has_std: bool, rng: Rng) -> Block:
    """Run any estimator on the surrogate, and keep the most doubtful points that it tries."""
    seen: list[Array] = []  # rows of (priority, u)
    choices = np.random.default_rng(rng.integers(2**63))

    def trim(most: int) -> None:
        rows = np.concatenate(seen)
        seen[:] = [rows if len(rows) <= most else rows[np.argpartition(rows[:, 0], most)[:most]]]

    def shifted(u: Array) -> Array:
        values = (
            field.shifted(u, (-Z95, 0.0, Z95))
            if has_std
            else np.repeat(field.mean(u)[:, None], 3, 1)
        )
        priority = 1e-3 * choices.random(len(u))
        if has_std:  # U, but at random within the margin
            doubt = np.abs(values[:, 1]) * 2 * Z95 / np.maximum(values[:, 2] - values[:, 0], 1e-300)
            priority += np.maximum(doubt, 2)
        seen.append(np.column_stack([priority, u]))
        if sum(map(len, seen)) > 3 * keep:
            trim(keep)
        return values

    columns = (1, 0, 2) if has_std else (1,)
    found = estimate_nested(estimator, shifted, field.space, rng, lead=1, columns=columns)
    upper, middle, lower = (found.get(column, found[1]) for column in range(3))
    trim(keep)
    u = seen[0][:, 1:]
    low, pf, high = np.nan_to_num([lower.pf, middle.pf, upper.pf]).tolist()
    omissions = tuple(text for text in middle.warnings if text in OMISSIONS)
    unseen = 0.0 if pf else (middle.pf_interval or (0, 1.0))[1]
    return Block(
        u, *field.moments(u), None, (min(low, pf), pf, max(high, pf)), middle.cov, unseen, omissions
    )


def merge(guide: Guide | Field, *blocks: Block, rng: Rng) -> Assessment:
    field = guide.field if isinstance(guide, Guide) else guide
    u, mean, std, column = (
        np.concatenate([getattr(b, k) for b in blocks]) for k in ("u", "mean", "std", "column")
    )
    weights = [block.weight for block in blocks if block.weight is not None]
    weight = np.concatenate(weights) / len(blocks) if weights else None
    lower, pf, upper = (
        np.mean([block.probabilities for block in blocks], axis=0).clip(max=1).tolist()
    )
    cov = pooled([(block.probabilities[1], block.cov) for block in blocks])[1]
    samples = Block(
        u, mean, std, column, weight, (lower, pf, upper), cov, blocks[0].unseen, blocks[0].omissions
    )
    assessment = Assessment(field, samples, pf, cov, (lower, upper), (lower, upper))
    if not isinstance(guide, Guide) or weight is None:
        return assessment
    assessment = replace(assessment, guide=guide)
    if guide.deepest is not None:
        return replace(assessment, bounds=(0.0, guide.bound), interval=(0.0, guide.bound))
    if all(belief.joint for belief in field.beliefs.values()):
        low, middle, high = np.quantile(
            _draws(field, samples, weight, rng), [0.025, 0.5, 0.975]
        ).clip(0, 1)
        best = float(middle) if pf and middle else pf
        low, high = min(low, pf), max(high, pf)
        if best:
            low, high = best * (low / best) ** CAUTION, min(best * (high / best) ** CAUTION, 1.0)
        assessment = replace(assessment, pf=best, interval=(float(low), float(high)))
    noise = {i: belief.noise * (not belief.signs_only) for i, belief in field.beliefs.items()}
    if max(noise.values()) > _AUDIBLE:
        scatter = np.array([noise[i] for i in column.tolist()]) + 1e-300
        assessment = replace(assessment, with_noise=float(weight @ ndtr(-mean / scatter)))
    return assessment


def _draws(field: Field, samples: Block, weight: Array, rng: Rng) -> Array:
    """Pf under joint draws of the surrogate, at a few hundred points that stand for the margin.

    Bounds at μ ± kσ assume that every error has the same sign, which in many dimensions is far
    too cautious.
    """
    ratio = samples.mean / samples.std
    expected, doubt = weight @ ndtr(-ratio), weight * np.sqrt(ndtr(-np.abs(ratio)))
    if not doubt.sum() > 1e-6 * expected:
        return np.array([expected])
    rows, counts = resample(doubt, _JOINT_POINTS, rng)
    stands_for = weight[rows] * counts * doubt.sum() / (_JOINT_POINTS * doubt[rows])
    u, values = samples.u[rows], {}
    for column, belief in field.beliefs.items():
        mean, std = belief.moments(u)
        correlation = np.clip(belief.covariance(u) / np.outer(std, std), -1, 1)
        np.fill_diagonal(correlation, 1)
        normals = rng.standard_normal((len(u), _DRAWS // 2))
        errors = std[:, None] * (cholesky(correlation, 1e-4) @ normals)
        values[column] = mean[:, None] + np.hstack([errors, -errors])
    failing = stands_for @ (field.sign * field.event(values) <= 0)
    return expected + failing - stands_for @ ndtr(-ratio[rows])
