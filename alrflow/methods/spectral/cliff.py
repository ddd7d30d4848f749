"""Where a box's runs collapse. They have no value to fit, so a plane parts them from the others."""

import bisect
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from alrflow.base.arrays import Array, Rng, squares
from alrflow.methods.spectral.box import Box

# The plane's offset is this much cheaper than its slope. Less pulls it toward the origin, and
# more costs digits.
_LEVER = 30.0
_TOUCHING = 1e-6  # a gap between the two kinds of run, in σ, that is no gap
_NOWHERE = 40.0  # the distance, in σ, of the cliff of a replicate that drew no collapse


@dataclass(frozen=True)
class Cliff:
    planes: Array  # (M + 1, 1 + B): unit normals above offsets; the fit's, then each replicate's

    def distances(self, u: Array, columns: int | None = None) -> Array:
        """(n, 1 + B), or the first `columns`: how far each point is short of collapse, in σ."""
        return u @ self.planes[:-1, :columns] + self.planes[-1, :columns]


def find_cliff(box: Box, safe: Array, collapsed: Array, replicates: int, rng: Rng) -> Cliff | None:
    """The plane between the points that are `safe` and those that `collapsed`, both (n, M).

    It respects the box's safe runs, then its collapses from the likeliest on, and then the runs
    outside from the nearest on, for as long as one plane can.
    """
    if not len(collapsed):
        return None
    u, sides = np.vstack([safe, collapsed]), np.repeat([1, -1], [len(safe), len(collapsed)])
    outside = squares(u - u.clip(box.low, box.high))
    order = np.lexsort((squares(u), -sides, outside))
    u, sides = u[order], sides[order]
    rows = sides[:, None] * np.column_stack([u, np.full(len(u), _LEVER)])
    kept = bisect.bisect(range(1, len(u) + 1), False, key=lambda n: _widest(rows[:n]) is None)
    if not (sides[:kept] < 0).any():
        return None
    draws = [np.unique(rng.integers(kept, size=kept)) for _ in range(replicates)]
    # Resampling never leaves the middle of a gap, where the truth may lie anywhere in it.
    shifts = rng.uniform(-1, 1, replicates)
    planes = [_plane(rows[draw], shift) for draw, shift in zip(draws, shifts, strict=True)]
    return Cliff(np.column_stack([_plane(rows[:kept], 0.0), *planes]))


def _widest(rows: Array) -> Array | None:
    """The shortest θ with rows · θ >= 1, if there is one (Lawson and Hanson, 1974, ch. 23)."""
    matrix = np.vstack([rows.T, np.ones(len(rows))])
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    weights, gap = nnls(matrix, target, maxiter=100 * len(matrix) + 3 * len(rows))
    return rows.T @ weights / gap**2 if gap > _TOUCHING else None


def _plane(rows: Array, shift: float) -> Array:
    """(M + 1,): the plane in the middle of the gap, moved by a share of the way to its edge."""
    sides = np.sign(rows[:, -1])
    theta = _widest(rows) if sides.min() < sides.max() else None
    if theta is None:
        return np.append(np.zeros(rows.shape[1] - 1), sides[0] * _NOWHERE)
    return np.append(theta[:-1], _LEVER * theta[-1] + shift) / np.linalg.norm(theta[:-1])
