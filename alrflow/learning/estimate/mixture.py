"""A mixture of normals, as the density of importance sampling."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.base.kmeans import clusters
from alrflow.learning.estimate.tuning import MIXING
from alrflow.result import beta_of

_LARGEST_EXPONENT = 600  # exp of more would overflow in the sum


@dataclass(frozen=True)
class Mixture:
    """K normals, each with its own spread along and across the direction of its centre."""

    centres: Array  # (K, M)
    along: Array  # (K,)
    across: Array  # (K,)
    shares: Array  # (K,)

    @classmethod
    def around_the_origin(cls, dimension: int, spread: float) -> "Mixture":
        return cls(np.zeros((1, dimension)), np.array([spread]), np.array([spread]), np.ones(1))

    @classmethod
    def fit(cls, u: Array, weights: Array, probability: float, rng: Rng) -> "Mixture":
        """One component for each cluster of the weighted points u (n, M), and a wide one."""
        dimension = u.shape[1]
        rows, counts = resample(weights, MIXING.points + MIXING.points_an_input * dimension, rng)
        u = u[rows]
        components = int(np.clip(MIXING.components_by_inputs // dimension, *MIXING.components))
        labels = clusters(u, 1.0 * counts, components, rng)

        centres, across, shares = [], [], []
        for label in np.unique(labels):
            members, mass = u[labels == label], counts[labels == label]
            centres.append(np.average(members, axis=0, weights=mass))
            across.append(_spread_across(members, mass, unit(centres[-1])))
            shares.append(math.sqrt(mass.sum()))  # so that a small region still gets samples

        # The wide one bounds the weights, and finds regions that the chains have missed.
        wide = math.sqrt(1 + max(beta_of(probability), 0) ** 2 / dimension)
        all_shares = np.array([*shares, sum(shares) * MIXING.wide_share / (1 - MIXING.wide_share)])
        return cls(
            centres=np.array([*centres, np.zeros(dimension)]),
            along=np.array([1.0] * len(centres) + [wide]),
            across=np.array([*across, wide]),
            shares=all_shares / all_shares.sum(),
        )

    def with_centres(self, points: Array) -> "Mixture":
        """With a further unit normal at each of these design points (_, M)."""
        if not len(points):
            return self
        shares, ones = np.sqrt(ndtr(-np.sqrt(squares(points)))), np.ones(len(points))
        own = MIXING.design_point_share
        return Mixture(
            centres=np.vstack([self.centres, points]),
            along=np.append(self.along, ones),
            across=np.append(self.across, ones),
            shares=np.append((1 - own) * self.shares, own * shares / shares.sum()),
        )

    def draw(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Points (count, M), and weights φ/(count · q) that integrate over the standard normal."""
        axes = unit(self.centres)
        u, start = rng.standard_normal((count, self.centres.shape[1])), 0
        for k, members in enumerate(rng.multinomial(count, self.shares)):
            part = u[start : start + members]  # a view, moved in place
            if self.along[k] != self.across[k]:
                part += np.outer(part @ axes[k] * (self.along[k] / self.across[k] - 1), axes[k])
            part *= self.across[k]
            part += self.centres[k]
            start += members
        return u, 1 / (count * self._density_ratio(u, axes))

    def _density_ratio(self, u: Array, axes: Array) -> Array:
        """q(u)/φ(u). With t the coordinate along a centre at radius r, a component's ratio is
        exp(-½ [(t - r)²/a² + (|u|² - t²)/b² - |u|²]) / (a b^(M - 1)), for spreads a and b."""
        norms, t = squares(u), axes @ u.T  # (n,) and (K, n)
        radii = np.sqrt(squares(self.centres))[:, None]
        along, across = self.along[:, None], self.across[:, None]
        exponents = ((t - radii) / along) ** 2 + (norms - t**2) / across**2 - norms
        log_factors = np.log(self.shares / self.along) - (u.shape[1] - 1) * np.log(self.across)
        logs = np.minimum(log_factors[:, None] - exponents / 2, _LARGEST_EXPONENT)
        return np.exp(logs).sum(axis=0)


def _spread_across(members: Array, mass: Array, axis: Array) -> float:
    dimension = len(axis)
    if dimension <= MIXING.fitted_beyond:
        return 1.0
    off_axis = members - np.outer(members @ axis, axis)
    variance = np.average(squares(off_axis), weights=mass) / (dimension - 1)
    return float(np.clip(math.sqrt(variance), *MIXING.spreads))
