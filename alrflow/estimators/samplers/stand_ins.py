"""What a sampler counts in the place of a skipped run.

Leaving it out is right if runs fail by chance, and counting it as safe is right if they fail in
the safe domain. Each is wrong in the other case. So it takes the outcome of the run for which a
regression of g foretells the nearest value: predictive mean matching (Little, 1988).
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array
from alrflow.estimators.system import System

_KEPT = 5000  # runs before the latest batch that may stand in: closer matches, against time
_RUNS_BY_TERM = 5  # fewer afford richer regressions, which foretell worse
_LEAST_SKILL = 0.2  # the share of variance that one must foretell, or matching only adds noise


class _Batch(NamedTuple):
    u: Array  # (n, M)
    members: Array  # (K, n, C)
    outcomes: Array  # (n, C)


class StandIns:
    """For a nested system."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._batches: deque[_Batch] = deque()
        self._kept = 0
        self.made = self.filled = 0  # runs that gave a value, and skipped ones with a stand-in

    @property
    def share_made(self) -> float:
        return self.made / (self.made + self.filled) if self.filled else 1.0

    def __call__(self, u: Array) -> Array:
        """g (n, C), with stand-ins. A safe one is infinite: its value would differ from batch to
        batch, and move a run in and out of a level of subset simulation."""
        members = self._system.members(u)
        values = self._system.joined(members)
        filled = self.fill(u, members, values)
        return (
            filled
            if filled is values
            else np.where(np.isnan(values) & (filled > 0), np.inf, filled)
        )

    def fill(self, u: Array, members: Array, outcomes: Array) -> Array:
        """The outcomes (n, C) of a batch. Those of skipped runs stay NaN if none can stand in."""
        skipped = np.isnan(outcomes[:, 0])
        if not skipped.any():
            self._keep(_Batch(u, members, outcomes))
            return outcomes
        self._keep(_Batch(u[~skipped], members[:, ~skipped], outcomes[~skipped]))
        known = _Batch(
            np.concatenate([each.u for each in self._batches]),
            np.concatenate([each.members for each in self._batches], axis=1),
            np.concatenate([each.outcomes for each in self._batches]),
        )
        scores = {
            column: _foretold(known.u, known.members[column, :, 0], u[skipped])
            for column in self._system.columns
        }
        if any(each is None for each in scores.values()):
            return outcomes
        joined = self._system.event({k: each for k, each in scores.items() if each is not None})
        outcomes = outcomes.copy()
        outcomes[skipped] = known.outcomes[_nearest(*np.split(joined, [len(known.u)]))]
        self.filled += int(skipped.sum())
        return outcomes

    def _keep(self, batch: _Batch) -> None:
        while self._batches and self._kept - len(self._batches[0].u) >= _KEPT:
            self._kept -= len(self._batches.popleft().u)
        self._batches.append(batch)
        self._kept += len(batch.u)
        self.made += len(batch.u)


def _foretold(u: Array, g: Array, wanted: Array) -> Array | None:
    """A score like g at each of u (n, M), as from the others, and then at each of `wanted`."""
    finite = np.isfinite(g)
    terms = _terms(np.vstack([u, wanted]), int(finite.sum()))
    if terms is None:
        return None
    y = np.arcsinh(g[finite] / (np.median(np.abs(g[finite])) or 1.0))  # tames a steep g
    rows = np.flatnonzero(finite)
    inverse = np.linalg.pinv(terms[rows].T @ terms[rows], hermitian=True)
    scores = terms @ (inverse @ (y @ terms[rows]))
    leverages = np.sum(terms[rows] @ inverse * terms[rows], axis=1)
    errors = (y - scores[rows]) / np.maximum(1 - leverages, 1e-9)
    scores[rows] = y - errors
    return scores if np.mean(errors**2) <= (1 - _LEAST_SKILL) * y.var() + 1e-20 else None


def _terms(u: Array, runs: int) -> Array | None:
    """Those of the richest polynomial, up to a full quadratic, that so many runs afford."""
    count, dimension = u.shape
    most = min(runs, _KEPT // _RUNS_BY_TERM) / _RUNS_BY_TERM
    if runs < 2 * (dimension + 1):
        return None
    terms = [np.ones((count, 1)), u]
    if (dimension + 1) * (dimension + 2) / 2 <= most:
        i, j = np.triu_indices(dimension)
        terms.append(u[:, i] * u[:, j])
    elif 2 * dimension + 1 <= most:
        terms.append(u**2)
    return np.hstack(terms)


def _nearest(known: Array, wanted: Array) -> Array:
    """For each of `wanted`, the index of the closest of `known`."""
    order = np.argsort(known)
    return order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, wanted)]
