"""Where runs lie, compared with the inputs' probability. All points are in standard normal space,
and the `bulk` (m, M) is a sample of the inputs."""

import numpy as np
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, in_blocks

_NEAR = 0.25  # a run is near a point if no more than this share of the probability is nearer
_NEIGHBOURS = 3  # runs that speak for a point. With one, a central run would speak for nearly all
_RUNS_FOR_AXES = 3  # for each input. Any fewer runs are flat in some direction, by chance alone
# Runs are held out together if they are this close, as a share of the usual way from a point of the
# bulk to a run. A finite difference would otherwise give its neighbour away.
_TWINS = 0.5


def _nearest(points: Array, runs: Array) -> Array:
    return np.concatenate([cdist(each, runs).argmin(axis=1) for each in in_blocks(points, 100)])


def most_telling(runs: Array, bulk: Array, most: int) -> Array:
    """The rows of at most so many runs: first those that are the nearest to a point of the bulk."""
    if len(runs) <= most:
        return np.arange(len(runs))
    ranked = dict.fromkeys([*_nearest(bulk, runs).tolist(), *range(len(runs))])
    return np.sort(list(ranked)[:most])


def weights(runs: Array, bulk: Array) -> Array:
    """(n,) the share of the probability that each run speaks for."""
    neighbours = np.argsort(cdist(bulk, runs), axis=1)[:, :_NEIGHBOURS]
    return np.bincount(neighbours.ravel(), minlength=len(runs)) / neighbours.size


def clusters(runs: Array, bulk: Array) -> Array:
    """(n,) a number from 0 for each run, which it shares with those that would give it away."""
    reach = _TWINS * np.median(cdist(bulk, runs).min(axis=1))
    return fclusterdata(runs, reach, "distance", method="average") - 1


def near(runs: Array, bulk: Array) -> float:
    """The share of the probability that has a run near it."""
    reach = np.quantile(cdist(bulk, bulk), _NEAR, axis=1)
    return float(np.mean(cdist(bulk, runs).min(axis=1) <= reach))


def spanned(runs: Array) -> float:
    """The share of the probability between the outermost runs, along the input or the principal
    axis where that is least. In many dimensions, one central run is near to every point."""
    along = runs
    if len(runs) >= _RUNS_FOR_AXES * runs.shape[1]:
        axes = np.linalg.svd(runs - runs.mean(axis=0), full_matrices=False)[2]
        along = np.hstack([runs, runs @ axes.T])
    return float(np.min(ndtr(along.max(axis=0)) - ndtr(along.min(axis=0))))


def without_result(runs: Array, lost: Array, bulk: Array, values: Array) -> tuple[float, float]:
    """The shares of the probability, and of the variance of the bulk's `values` (m,), whose
    nearest run is one of the `lost` (n,)."""
    if not lost.any():
        return 0.0, 0.0
    there, squared = lost[_nearest(bulk, runs)], (values - values.mean()) ** 2
    return float(there.mean()), float(squared[there].sum() / squared.sum())
