"""The strategies of Wagner et al. (2022), and the checks on what a user's own ones give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.options import Options
from alrflow.errors import InputError, within
from alrflow.estimators.chains import descend, weighted_samples
from alrflow.learning.lookup import look_up
from alrflow.learning.stop.protocol import History
from alrflow.methods.spectral.box import THINNEST
from alrflow.methods.spectral.embedding import Domain
from alrflow.methods.spectral.leaves import Leaf, assess
from alrflow.methods.spectral.protocol import Enrichment, Integration, Partitioning, Refinement

# When so many estimates in a row have this relative variance or less, the largest domain is
# refined. A higher variance explores more, and narrows the range more slowly.
_STILL_STEPS, _STILL = 3, 1e-3
# The replicates that lead a subset simulation. More sample the widest ones better, and take time.
_GUIDES = 40
_MARGIN = 5  # samples that a cut leaves on either side: fewer allow thinner domains


class _BuiltIn(Options):
    name: ClassVar[str]


class PfVariance(_BuiltIn):
    """The leaf whose replicates differ most; or the largest, to explore while Pf stands still."""

    name: ClassVar[str] = "pf_variance"

    def score(self, leaves: Sequence[Leaf], history: History) -> Array:
        recent = [step["pf"] for step in history[-_STILL_STEPS:]]
        still = len(recent) == _STILL_STEPS and np.var(recent) <= _STILL * recent[-1] ** 2
        variances = np.array([leaf.replicates.var() for leaf in leaves])
        # In turns, or the range would never get narrower.
        if (still and len(history) % 2 == 0) or not variances.any():
            return np.array([leaf.domain.mass for leaf in leaves])
        return variances


class Misclassification(_BuiltIn):
    """The cut that best parts the doubtful samples from the others: where the two groups'
    distribution functions differ most."""

    name: ClassVar[str] = "misclassification"

    def cut(self, leaf: Leaf) -> tuple[int, float]:
        signed = np.where(leaf.doubtful, 1, -1) * leaf.weights
        for group in (leaf.doubtful, ~leaf.doubtful):
            signed[group] /= leaf.weights[group].sum() or 1.0
        order = np.argsort(leaf.u, axis=0)  # (n, M)
        difference = np.abs(np.cumsum(signed[order], axis=0))[_MARGIN:-_MARGIN]
        rank, axis = np.unravel_index(np.argmax(difference), difference.shape)
        return int(axis), float(leaf.u[order[rank + _MARGIN, axis], axis])


class NearLimitState(_BuiltIn):
    """Some runs are spread over the domain, to steady the fit; the rest lie where g is in doubt."""

    name: ClassVar[str] = "limit_state"

    def points(self, domain: Domain, parent: Leaf, known: Array, count: int, rng: Rng) -> Array:
        spread = max((count - int(domain.holds(known).sum())) // 2, 0)
        weights = parent.weights * (parent.doubtful & domain.holds(parent.u))
        rows = resample(weights, count - spread, rng)[0] if weights.any() else np.empty(0, int)
        doubtful = np.unique(parent.u[rows], axis=0)  # a chain that stays put repeats its sample
        others = domain.place(rng.standard_normal((count - len(doubtful), known.shape[1])))
        return np.vstack([doubtful, others])


class Subsets(_BuiltIn):
    """One subset simulation for all replicates: it starts with where any of the first fails."""

    name: ClassVar[str] = "subset_simulation"

    def sample(
        self, domain: Domain, count: int, floor: float, rng: Rng
    ) -> tuple[Array, Array, float]:
        def nested(v: Array) -> Array:
            values = domain.predict(domain.place(v), 1 + _GUIDES)
            return np.column_stack([values.min(axis=1), values[:, 0]])

        levels = descend(nested, len(domain.low), rng, samples=count, floor=floor)
        v, _, weights = weighted_samples(levels)
        _, cov = levels[-1].estimate(levels[-1].values[:, 1] <= 0)
        return domain.place(v), weights, cov or 0.0


# For each option: the built-in strategy, what a message calls it, and the method that it needs.
_KINDS: dict[str, tuple[type[_BuiltIn], str, str]] = {
    "refinement": (PfVariance, "refinement score", "score"),
    "partitioning": (Misclassification, "partitioning strategy", "cut"),
    "enrichment": (NearLimitState, "enrichment strategy", "points"),
    "integration": (Subsets, "integration strategy", "sample"),
}


@dataclass(frozen=True)
class Strategies:
    """The four in use. Whatever they give is checked before a run or an answer rests on it."""

    refinement: Refinement
    partitioning: Partitioning
    enrichment: Enrichment
    integration: Integration

    def next_leaf(self, leaves: Sequence[Leaf], history: History) -> Leaf:
        scores = _numbers(self.refinement.score(leaves, history))
        if scores.shape != (len(leaves),) or np.isnan(scores).any():
            raise InputError("score() must give one number for each leaf.", "method", "refinement")
        return leaves[int(np.argmax(scores))]

    def halves(self, leaf: Leaf) -> tuple[Domain, Domain]:
        cut, domain = _numbers(self.partitioning.cut(leaf)), leaf.domain
        if cut.shape == (2,) and cut[0] in range(len(domain.low)):
            axis, at = int(cut[0]), float(cut[1])
            low, high = domain.low[axis], domain.high[axis]
            if low - THINNEST <= at <= high + THINNEST:
                halves = domain.split(axis, min(max(at, low + THINNEST), high - THINNEST))
                if all(half.mass > 0 for half in halves):
                    return halves
        raise InputError(
            "cut() must give an axis, counted from 0, and a place on it between the domain's "
            "`low` and `high` that leaves some probability on either side.",
            "method",
            "partitioning",
        )

    def points(self, domain: Domain, parent: Leaf, known: Array, count: int, rng: Rng) -> Array:
        u = _numbers(self.enrichment.points(domain, parent, known, count, rng))
        if not (_lie_in(domain, u) and len(u) == count):
            raise InputError(
                f"points() must give {count} rows of {known.shape[1]} numbers that lie in the "
                "domain. domain.place() makes such points of standard normal ones.",
                "method",
                "enrichment",
            )
        return u

    def leaf(self, domain: Domain, count: int, floor: float, rng: Rng) -> Leaf:
        given = self.integration.sample(domain, count, floor, rng)
        if isinstance(given, tuple) and len(given) == 3:
            u, weights, cov = map(_numbers, given)
            shaped = _lie_in(domain, u) and weights.shape == (len(u),) and cov.shape == ()
            if shaped and len(u) > 2 * _MARGIN and weights.min() >= 0 and cov >= 0:
                return assess(domain, u, weights, float(cov))
        raise InputError(
            f"sample() must give more than {2 * _MARGIN} points in the domain, a weight for each, "
            "and a CoV, neither of them negative.",
            "method",
            "integration",
        )


def _numbers(given: object) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(math.nan)


def _lie_in(domain: Domain, u: Array) -> bool:
    """A point may have been rounded onto a face, or just past it."""
    if u.shape[1:] != domain.low.shape or not np.isfinite(u).all():
        return False
    return bool(np.all(np.abs(u - u.clip(domain.low, domain.high)) < 1e-6))


def choose_strategies(**given: object) -> Strategies:
    """From a name, a table, a class or an object for each, or None for the built-in one."""
    chosen = {}
    for key, (kind, what, method) in _KINDS.items():
        with within(key):
            wanted = kind if given[key] is None else given[key]
            chosen[key] = look_up(wanted, {kind.name: kind}, what, method)
    return Strategies(**chosen)
