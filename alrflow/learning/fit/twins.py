"""Runs at almost the same inputs. They tell a noisy response from a rough one, which repeats."""

import numpy as np
from scipy.spatial import KDTree

from alrflow.base.arrays import Array
from alrflow.learning.fit.tuning import TWINS


def twins(u: Array) -> Array:
    """(pairs, 2) their rows, the earlier first."""
    return KDTree(u).query_pairs(TWINS.near, p=np.inf, output_type="ndarray")


def echoes(u: Array, g: Array) -> Array:
    """The rows of the later of twins that agree, which would pass for proof that g is smooth."""
    earlier, later = twins(u).T
    return later[np.abs(g[later] - g[earlier]) <= TWINS.same_value * np.ptp(g)]


def without_echoes(u: Array, g: Array) -> tuple[Array, Array]:
    rows = echoes(u, g)
    return np.delete(u, rows, axis=0), np.delete(g, rows)


def differ(u: Array, g: Array, scatter: float) -> bool:
    """Whether twins differ by a good part of the response's `scatter`."""
    earlier, later = twins(u).T
    return bool((np.abs(g[later] - g[earlier]) > TWINS.noisy_share * scatter).any())
