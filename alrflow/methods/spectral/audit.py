"""Runs that try to prove the surrogate wrong before it is believed.

Replicates agree wherever their runs fit well, so they know nothing of a failure region that no
run has met. These runs go only where the replicates are sure, and any that contradicts them sends
SSER back to refining.
"""

import math

import numpy as np

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.methods.spectral.embedding import failing_share
from alrflow.methods.spectral.leaves import RULED_OUT, contradicts
from alrflow.methods.spectral.partition import Partition
from alrflow.result import beta_of, pf_of

# The runs inside the known failure regions, and as many beside them. More would notice a smaller
# part that is wrong.
_CHECKS = 4
_STEPS, _STRIDE = 300, 0.6  # the steps out of those regions to choose from, and their length in σ
# Scouts are chosen from so many points, to meet so many imagined failure regions. More save a few
# runs, and take time.
_CANDIDATES, _REGIONS = 500, 4000
# A scout's squared distance, over that of the planes: _BEYOND², plus _SIDEWAYS for each input
# beyond two. Farther ones meet more planes each, but pass over bounded regions and trouble solvers.
_BEYOND, _SIDEWAYS = 1.1, 0.6
_FARTHEST_INPUT = 1.25  # likewise, for a single input
_WORTH_A_RUN = 0.002  # the share of the regions that a scout must be the first to meet
_FOR_CORNERS = 0.2  # scouts, over the runs so far, up to which corners are sought: more miss fewer
_ROUNDS = 3  # of scouts, while some give no result
# A trail tries so many points a round, and ends after so many rounds in a row in vain. More lose
# fewer regions, and cost runs.
_TRIES, _IN_VAIN = 6, 2
_BOLDEST = 0.3  # the share of the way to the origin of its longest step: more is faster, or in vain


def passes(partition: Partition) -> bool:
    """Whether the surrogate stands. If not, it has been fitted to the runs that it got wrong."""
    met = partition.runs.u[partition.runs.g > 0]
    u = _checks(partition)
    for _ in range(_ROUNDS):
        u = np.vstack([u, _scouts(partition, met)])
        g = partition.run(u, scouting=True)
        wrong = _contradicting(partition, u, g)
        found = u[wrong & partition.within_reach(u)]
        if len(found) or len(found := _follow(partition, u[wrong & (g <= 0)])):
            partition.refit(found)
            return False
        if not np.isnan(g).any():
            break
        met, u = np.vstack([met, u[~np.isnan(g)]]), u[:0]
    return True


def _contradicting(partition: Partition, u: Array, g: Array) -> Array:
    each = [contradicts(domain, u, g, partition.rng) for domain in partition.domains]
    return np.any(each, axis=0) & ~np.isnan(g)


def _seem_safe(partition: Partition, u: Array) -> Array:
    return failing_share(partition.domains, u) < RULED_OUT


def _checks(partition: Partition) -> Array:
    """Points that should fail, and points a step away that should not. Of the latter, those come
    first that fail by the leaf which they came from: a region often goes on behind a cut."""
    leaves, rng = [leaf for leaf in partition.leaves if leaf.pf > 0], partition.rng
    if not leaves:
        return np.empty((0, partition.dimension))
    u = np.vstack([leaf.u[leaf.failing] for leaf in leaves])
    weights = np.concatenate([leaf.domain.mass * leaf.weights[leaf.failing] for leaf in leaves])
    inside = u[resample(weights, _CHECKS, rng)[0]]
    inside += 1e-3 * rng.standard_normal(inside.shape)  # a sample may have been run already
    starts = u[rng.choice(len(u), _STEPS, p=weights / weights.sum())]
    # Across the line from the origin: toward it, nearly every step would be safe.
    steps = _STRIDE * rng.standard_normal(starts.shape)
    steps -= unit(starts) * np.sum(unit(starts) * steps, axis=1, keepdims=True)
    beside = unit(starts + steps) * np.linalg.norm(starts, axis=1, keepdims=True)
    goes_on = np.zeros(_STEPS, dtype=bool)
    for leaf in leaves:
        own = leaf.domain.holds(starts)
        goes_on[own] = leaf.domain.mean(beside[own]) <= 0
    beside = np.vstack([beside[goes_on], beside[~goes_on]])
    return np.vstack([inside, beside[_seem_safe(partition, beside)][:_CHECKS]])


def _scouts(partition: Partition, met: Array) -> Array:
    """Points that seem safe, and between them meet nearly every half-space that would matter and
    that holds none of the points `met`. Corners, as of a parallel system, take many more, so they
    are sought in proportion to the runs that g has needed so far."""
    rng, dimension, horizon = partition.rng, partition.dimension, partition.horizon
    radius = horizon * math.sqrt(_BEYOND**2 + _SIDEWAYS * max(dimension - 2, 0))
    u = radius * unit(rng.standard_normal((_CANDIDATES, dimension)))
    u = u.clip(-_FARTHEST_INPUT * horizon, _FARTHEST_INPUT * horizon)
    u = u[_seem_safe(partition, u)]
    points, first = np.vstack([u, met]), _directions(_REGIONS, dimension, rng)
    second = _directions(_REGIONS, dimension, rng)
    second = unit(second - first * np.sum(first * second, axis=1, keepdims=True))
    along, side = first @ points.T, beta_of(math.sqrt(pf_of(horizon)))
    corners = (along >= side) & (second @ points.T >= side)
    chosen = _covering(along >= horizon, len(u), [], len(u))
    return u[_covering(corners, len(u), chosen, int(_FOR_CORNERS * partition.g.runs))]


def _covering(holds: Array, free: int, chosen: list[int], most: int) -> list[int]:
    """`chosen`, and up to `most` in all, of the first `free` points, each of which meets the most
    regions that are left. `holds` (regions, points) has the points already run after those."""
    left = holds[~holds[:, free:].any(axis=1) & ~holds[:, chosen].any(axis=1), :free]
    chosen = chosen.copy()
    while len(chosen) < min(most, free):
        gains = left.sum(axis=0)
        if gains.max() < _WORTH_A_RUN * _REGIONS:
            break
        chosen.append(int(np.argmax(gains)))
        left = left[~left[:, chosen[-1]]]
    return chosen


def _directions(count: int, dimension: int, rng: Rng) -> Array:
    """Unit vectors, of which half involve all inputs and half only a few, as many modes do."""
    directions = rng.standard_normal((count, dimension))
    ranks = rng.random((count // 2, dimension)).argsort(axis=1)
    directions[: count // 2] *= ranks < rng.integers(1, 4, (count // 2, 1))
    return unit(directions)


def _follow(partition: Partition, heads: Array) -> Array:
    """From failures far out, walk toward the origin through failure that the surrogate misses.
    Gives the first such runs that are near enough to matter, or none."""
    trails = [(head, 0) for head in heads]  # each with its rounds in vain
    while trails:
        tries = [_nearer(partition, head) for head, _ in trails]
        u, owner = np.vstack(tries), np.repeat(range(len(tries)), [len(each) for each in tries])
        g = partition.run(u, scouting=True)
        missed = (g <= 0) & _contradicting(partition, u, g)
        if len(found := u[missed & partition.within_reach(u)]):
            return found
        moved = []
        for number, (head, in_vain) in enumerate(trails):
            if len(ahead := u[missed & (owner == number)]):
                moved.append((ahead[np.argmin(squares(ahead))], 0))
            elif in_vain + 1 < _IN_VAIN:
                moved.append((head, in_vain + 1))
        trails = moved
    return heads[:0]


def _nearer(partition: Partition, head: Array) -> Array:
    """Steps that keep the standard normal distribution, and so work in any number of inputs."""
    # The shortest step stays beyond a plane at the horizon about one time in four.
    shares = np.geomspace(min(partition.horizon**-2, _BOLDEST), _BOLDEST, 2 * _TRIES)
    shrinking = 1 - partition.rng.permutation(shares)[:, None]
    noise = partition.rng.standard_normal((len(shrinking), len(head)))
    u = shrinking * head + np.sqrt(1 - shrinking**2) * noise
    return u[(squares(u) < head @ head) & _seem_safe(partition, u)][:_TRIES]
