"""The terminal domains of SSER: what their replicates say, and which runs they cannot explain."""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.methods.spectral.embedding import Domain

# A sign that a smaller share of the replicates give is ruled out. Less would let a few stray ones
# excuse a whole region that Pf lacks, and more refines for errors that the range already shows.
RULED_OUT = 0.2
_CHUNK = 1000  # samples whose replicates are held at a time: memory against the number of calls
# With fewer samples in doubt than this, those closest to g = 0 count as doubtful, up to this share
# of the domain. A larger share spreads the next runs wider.
_LEAST_DOUBTFUL, _NEAR = 5, 0.01
# A run is explained if the replicates give its sign within about this many σ of it. Less refines
# for errors that hardly move β. More neighbours judge that more surely, and take time.
_SLACK, _NEIGHBOURS = 0.1, 20
# The doubt about a run that is not explained reaches this many σ, and has this many samples. Wider
# finds the extent of a new failure region sooner, and is likelier to miss a small one.
_AROUND, _CLOUD = 0.5, 300
_WEIGHTLESS = 1e-30  # those samples are weighed against each other, and add nothing to the domain


@dataclass(frozen=True, eq=False)
class Leaf:
    """A terminal domain, with n samples that integrate over it."""

    domain: Domain
    pf: float  # its share of Pf
    replicates: Array  # (B,): the same by each replicate
    cov: float  # of `pf`, from the sampling
    u: Array  # (n, M)
    weights: Array  # (n,), which add up to one
    doubtful: Array  # (n,): whether some replicate disagrees on the sign of g
    failing: Array  # (n,): whether the fit fails


def assess(domain: Domain, u: Array, weights: Array, cov: float) -> Leaf:
    """The same samples serve all replicates."""
    shares, disputed, means = np.zeros(1), [], []
    for start in range(0, len(u), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        values = domain.predict(u[chunk])
        fails = values <= 0
        some = fails.any(axis=1)
        shares = shares + weights[chunk][some] @ fails[some]
        disputed.append(some & ~fails.all(axis=1))
        means.append(values[:, 0].copy())
    doubtful, mean = np.concatenate(disputed), np.concatenate(means)
    if doubtful.sum() < _LEAST_DOUBTFUL:
        doubtful[_closest(np.abs(mean), weights)] = True
    pfs = domain.mass * shares
    return Leaf(domain, float(pfs[0]), pfs[1:], cov, u, weights, doubtful, mean <= 0)


def _closest(margins: Array, weights: Array) -> Array:
    """The indices of the samples with the smallest |g|."""
    order = np.argsort(margins)
    near = int(np.searchsorted(np.cumsum(weights[order]), _NEAR))
    return order[: max(_LEAST_DOUBTFUL, near)]


def contradicts(domain: Domain, u: Array, g: Array, rng: Rng) -> Array:
    """(n,): the runs in the domain whose sign its replicates rule out, there and close by."""

    def ruled_out(points: Array, fails: Array) -> Array:
        return np.mean((domain.predict(points) <= 0) == fails[:, None], axis=1) < RULED_OUT

    wrong = domain.holds(u)
    wrong[wrong] = ruled_out(u[wrong], g[wrong] <= 0)
    for row in np.flatnonzero(wrong):
        close = u[row] + _SLACK * rng.standard_normal((_NEIGHBOURS, u.shape[1]))
        wrong[row] = ruled_out(close, g[[row]] <= 0).all()
    return wrong


def doubting(leaf: Leaf, point: Array, rng: Rng) -> Leaf:
    """The leaf with all its doubt around one point, so that the next cut and runs go there."""
    cloud = point + _AROUND * rng.standard_normal((_CLOUD, len(point)))
    # Mirrored at the faces, since in many inputs few points would be inside all of them.
    low, high = leaf.domain.low, leaf.domain.high
    cloud = 2 * cloud.clip(low, high) - cloud
    cloud = cloud[leaf.domain.holds(cloud)]
    if len(cloud) < _LEAST_DOUBTFUL:
        return leaf
    return replace(
        leaf,
        u=np.vstack([leaf.u, cloud]),
        weights=np.append(leaf.weights, np.full(len(cloud), _WEIGHTLESS)),
        doubtful=np.repeat([False, True], [len(leaf.u), len(cloud)]),
        failing=np.append(leaf.failing, np.zeros(len(cloud), dtype=bool)),
    )
