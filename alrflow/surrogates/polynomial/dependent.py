"""Whether the columns of a design are clearly dependent, which an expansion's figures ignore."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from alrflow.base.arrays import Array, unit

_FALSE_ALARMS = 1e-3  # the share of independent samples that may be taken for dependent ones
_LEAST = 0.1  # a weaker rank correlation changes little, however sure it is


def dependent_pair(x: Array) -> tuple[int, int] | None:
    """The two columns of x (n, M) that most clearly depend on each other, if any do."""
    n, columns = x.shape
    if n < 5 or columns < 2:
        return None
    ranks = rankdata(x, axis=0) - (n + 1) / 2
    # Distances from the median show what ranks alone do not, such as a parabola or a cone.
    folded = np.abs(ranks) - np.abs(ranks).mean(axis=0)
    scores = unit(np.hstack([ranks, folded]).T)
    strength = np.abs(scores @ scores.T).reshape(2, columns, 2, columns).max(axis=(0, 2))
    np.fill_diagonal(strength, 0)
    tests = 2 * columns * (columns - 1)
    by_chance = np.tanh(-ndtri(_FALSE_ALARMS / (2 * tests)) / np.sqrt(n - 3))  # Fisher's z
    first, second = sorted(divmod(int(strength.argmax()), columns))
    return (first, second) if strength[first, second] > max(by_chance, _LEAST) else None
