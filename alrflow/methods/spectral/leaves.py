"""The terminal domains of SSER: what their replicates say, where to cut one, and where to run."""

from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng, resample
from alrflow.estimators.chains import descend, weighted_samples
from alrflow.methods.spectral.embedding import Domain

_FLOOR = 1e-13  # the least share of Pf that is looked for: lower costs levels where nothing fails
_CHUNK = 10_000  # samples whose replicates are held at a time: memory against the number of calls
# With fewer samples in doubt than this, those closest to g = 0 count as doubtful, up to this share
# of the domain. A larger share spreads the next runs wider.
_LEAST_DOUBTFUL, _NEAR = 5, 0.01
_MARGIN = 5  # samples that a cut leaves on either side: fewer allow thinner domains


@dataclass(frozen=True)
class Leaf:
    """A terminal domain, with n samples that integrate over it."""

    domain: Domain
    pf: float  # its share of Pf
    replicates: Array  # (B,): the same by each replicate
    cov: float  # of `pf`, from the sampling
    u: Array  # (n, M)
    weights: Array  # (n,)
    doubtful: Array  # (n,): whether some replicate disagrees on the sign of g


def assess(domain: Domain, samples: int, rng: Rng) -> Leaf:
    """One subset simulation serves all replicates: it starts with where any of them fails."""

    def nested(v: Array) -> Array:
        values = domain.replicates(domain.place(v))
        return np.column_stack([values.min(axis=1), values[:, 0]])

    levels = descend(nested, len(domain.low), rng, samples=samples, floor=_FLOOR / domain.mass)
    v, _, weights = weighted_samples(levels)
    u = domain.place(v)
    shares, disputed, margins = np.zeros(1), [], []
    for start in range(0, len(u), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        values = domain.replicates(u[chunk])
        fails = values <= 0
        shares = shares + weights[chunk] @ fails
        disputed.append((fails != fails[:, :1]).any(axis=1))
        margins.append(np.abs(values[:, 0]))
    doubtful = np.concatenate(disputed)
    if doubtful.sum() < _LEAST_DOUBTFUL:
        doubtful[_closest(np.concatenate(margins), weights)] = True
    _, cov = levels[-1].estimate(levels[-1].values[:, 1] <= 0)
    pfs = domain.mass * shares
    return Leaf(domain, pfs[0], pfs[1:], cov or 0.0, u, weights, doubtful)


def _closest(margins: Array, weights: Array) -> Array:
    """The indices of the samples with the smallest |g|."""
    order = np.argsort(margins)
    near = int(np.searchsorted(np.cumsum(weights[order]), _NEAR))
    return order[: max(_LEAST_DOUBTFUL, near)]


def best_cut(leaf: Leaf) -> tuple[int, float]:
    """The axis and place that best part the doubtful samples from the others: where the two
    groups' distribution functions differ most."""
    signed = np.where(leaf.doubtful, 1, -1) * leaf.weights
    for group in (leaf.doubtful, ~leaf.doubtful):
        signed[group] /= leaf.weights[group].sum() or 1.0
    order = np.argsort(leaf.u, axis=0)  # (n, M)
    difference = np.abs(np.cumsum(signed[order], axis=0))[_MARGIN:-_MARGIN]
    rank, axis = np.unravel_index(np.argmax(difference), difference.shape)
    return int(axis), float(leaf.u[order[rank + _MARGIN, axis], axis])


def enrichment(domain: Domain, parent: Leaf, runs: Array, batch: int, rng: Rng) -> Array:
    """New points (batch, M) for a half of `parent`, given the `runs` (n, M) so far.

    Some are spread over the domain, to steady the fit; the rest lie where g is in doubt.
    """
    lacking = batch - int(domain.holds(runs).sum())
    spread = max(lacking // 2, 0)
    weights = parent.weights * (parent.doubtful & domain.holds(parent.u))
    rows = resample(weights, batch - spread, rng)[0] if weights.any() else np.empty(0, dtype=int)
    doubtful = np.unique(parent.u[rows], axis=0)  # a chain that stays put repeats its sample
    others = domain.place(rng.standard_normal((batch - len(doubtful), runs.shape[1])))
    return np.vstack([doubtful, others])
