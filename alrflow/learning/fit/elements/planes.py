"""A first look at every element: a plane through its runs.

What the plane leaves unexplained counts as a few further inputs. So an element that is curved, or
idle until some load is reached, seems nearer to zero than its slope alone would put it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import ndtr, ndtri

from alrflow.base.arrays import Array, Rng, unit
from alrflow.learning.fit.tuning import ELEMENTS


@dataclass(frozen=True)
class Planes:
    """Those of the elements that come near enough to zero to be looked at again."""

    near: Array  # (K,) their numbers
    distances: Array  # (K,) from the origin to zero, as β is
    normals: Array  # (M + further, K) of length one
    explained: Array  # (K,) the share of each one's variance that its slope accounts for

    def leaders(self, least_explained: float = -1.0) -> Iterator[int]:
        """Places in `near`, the nearest first. None faces as an earlier one does."""
        left = np.where(self.explained > least_explained, self.distances, np.inf)
        while np.isfinite(left[best := int(left.argmin())]):
            yield best
            left[self.normals[:, best] @ self.normals > ELEMENTS.alike] = np.inf
            left[best] = np.inf

    def unlike(self, elements: Array, others: Array) -> Array:
        """Those of the `elements` that face neither as any of the `others` nor as each other."""
        kept, known = list[int](), self.normals[:, np.isin(self.near, others)]
        for element in elements.tolist():
            normal = self.normals[:, self.near == element]  # none if it is not near
            if not (normal.T @ known > ELEMENTS.alike).any():
                kept, known = [*kept, element], np.hstack([known, normal])
        return np.array(kept, int)

    def shortfall(self, chosen: Array, rng: Rng) -> float:
        """The share that all planes add to the probability of those of the `chosen` elements.

        Each sample lies beyond one plane, picked by its probability, and counts as one over the
        number that it lies beyond (Owen, Maximov and Chertkov, 2019).
        """
        tails, count = ndtr(-self.distances.astype(float)) + 1e-300, ELEMENTS.samples
        picked = rng.choice(len(tails), count, p=tails / tails.sum())
        normals, u = self.normals[:, picked].T, rng.standard_normal((count, len(self.normals)))
        along = -ndtri(tails[picked] * rng.uniform(1e-3, 1 - 1e-3, count))
        u -= (along + np.sum(u * normals, axis=1))[:, None] * normals
        beyond = (-point.astype(self.normals.dtype) @ self.normals > self.distances for point in u)
        is_chosen = np.isin(self.near, chosen)
        planes, hit = np.transpose([(each.sum(), each[is_chosen].any()) for each in beyond])
        weights = 1 / planes.clip(min=1)
        return float(weights @ (1 - hit) / max(weights @ hit, weights.min()))

    def smoothest(self, inputs: int) -> Array:
        """(_, inputs) the nearest point at which each of some fairly plane elements may be zero.
        The most plane come first."""
        rows = np.fromiter(islice(self.leaders(ELEMENTS.fairly_plane), ELEMENTS.leaders), int)
        rows = rows[self.distances[rows] > 0]
        rows = rows[np.argsort(-self.explained[rows], kind="stable")]
        return -self.distances[rows, None] * unit(self.normals[:inputs, rows].T.astype(float))


def planes_of(u: Array, values: Array, rng: Rng) -> Planes:
    """For the points u (n, M), and the `values` (n, elements)."""
    runs, inputs = u.shape
    centre = u.mean(axis=0)
    to_slopes = np.linalg.pinv(u - centre)
    to_origin = 1 / runs - centre @ to_slopes
    # Random sums of the residuals keep their size and their likeness, in a few numbers.
    to_residuals = np.eye(runs) - 1 / runs - (u - centre) @ to_slopes
    further = rng.standard_normal((ELEMENTS.further_inputs, runs)) @ to_residuals
    further /= math.sqrt(ELEMENTS.further_inputs * max(runs - inputs - 1, 1))
    unseen = math.sqrt(max(inputs / (runs - 1), 1))  # fewer runs than inputs see a part of a slope
    terms = np.vstack([to_origin, unseen * to_slopes, further]).astype(values.dtype) @ values

    at_origin, slopes = terms[0], terms[1:]
    tiny = np.finfo(values.dtype).eps
    steepness, with_further = (
        np.sqrt(np.einsum("ij,ij->j", each, each)) + tiny for each in (slopes[:inputs], slopes)
    )
    beta = float(np.min(at_origin / steepness))
    reach = max(beta + ELEMENTS.beyond, ELEMENTS.reach)
    reach = reach if beta > 1 else np.inf  # else the origin is no guide
    distances = at_origin / with_further
    near = np.flatnonzero(distances < reach)
    explained = (steepness[near] / with_further[near]) ** 2
    return Planes(near, distances[near], slopes[:, near] / with_further[near], explained)
