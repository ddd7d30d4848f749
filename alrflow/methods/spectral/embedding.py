"""A stochastic spectral embedding: boxes that tile standard normal space, each with its own
surrogate of g."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.inputs.space import InputSpace
from alrflow.methods.spectral.box import Box
from alrflow.methods.spectral.cliff import Cliff, find_cliff
from alrflow.methods.spectral.expansion import LEAST_RUNS, Expansion, expand


@dataclass(frozen=True)
class Runs:
    """Those that gave a value, or collapsed."""

    u: Array  # (n, M)
    g: Array  # (n,), -inf for a collapse
    remote: Array  # (n,): made so far out that fitting them would spoil the fit where it matters


@dataclass(frozen=True, eq=False)
class Domain(Box):
    """A box with its surrogate."""

    outer: Expansion | None = None  # of the box that it was cut from
    expansion: Expansion | None = None
    cliff: Cliff | None = None

    def split(self, axis: int, at: float) -> tuple["Domain", "Domain"]:
        below, above = self.high.copy(), self.low.copy()
        below[axis] = above[axis] = at
        return Domain(self.low, below, self.expansion), Domain(above, self.high, self.expansion)

    def fitted(self, runs: Runs, degree: int, replicates: int, rng: Rng) -> "Domain":
        """With too few runs of its own, it keeps the expansion of the box around it."""
        own, expansion = self.holds(runs.u) & np.isfinite(runs.g) & ~runs.remote, self.outer
        box = Box(self.low, self.high)
        if own.sum() >= LEAST_RUNS:
            expansion = expand(box, self.outer, runs.u[own], runs.g[own], degree, replicates, rng)
        assert expansion is not None
        collapsed = runs.u[np.isneginf(runs.g)]
        # A collapse beyond the limit state changes nothing.
        unexplained = collapsed[expansion.mean(collapsed) > 0]
        cliff = find_cliff(box, runs.u[runs.g > 0], unexplained, replicates, rng)
        return replace(self, expansion=expansion, cliff=cliff)

    def mean(self, u: Array) -> Array:
        """g (n,) at u (n, M), and -inf beyond the cliff."""
        assert self.expansion is not None
        g = self.expansion.mean(u)
        return np.where(self.cliff.distances(u, 1)[:, 0] > 0, g, -np.inf) if self.cliff else g

    def predict(self, u: Array, columns: int | None = None) -> Array:
        """(n, 1 + B), or the first `columns`: g by the fit, then by each replicate. It falls
        steadily toward a cliff."""
        assert self.expansion is not None
        g = self.expansion.replicates(u, columns)
        if self.cliff is None:
            return g
        return np.minimum(g, self._steepness * self.cliff.distances(u, columns))

    @cached_property
    def _steepness(self) -> float:
        """Both ways to fail seem as high in the box's middle, so that a sampler meets both."""
        assert self.expansion is not None and self.cliff is not None
        middle = self.place(np.zeros((1, len(self.low))))
        height = np.abs(self.expansion.replicates(middle)).max() or 1.0
        return float(height / max(self.cliff.distances(middle)[0, 0], 1))


def failing_share(domains: Sequence[Domain], u: Array) -> Array:
    """(n,): the share of the replicates by which each point fails."""
    shares = np.zeros(len(u))
    for domain in domains:
        if (inside := domain.holds(u)).any():
            shares[inside] = np.mean(domain.predict(u[inside]) <= 0, axis=1)
    return shares


@dataclass(frozen=True, repr=False)
class Embedding:
    """The final surrogate of SSER, for use in physical units."""

    _space: InputSpace
    _domains: list[Domain]

    def predict(self, X: Any) -> Array:
        """g at points given as {input: values}, or as rows with a column for each random input.
        It is -inf where a collapse is expected short of the limit state."""
        u = self._space.to_normal(self._space.table(X))
        g = np.full(len(u), np.nan)
        for domain in self._domains:
            inside = domain.holds(u)
            g[inside] = domain.mean(u[inside])
        return g
