"""Bases of products of polynomials, and the terms to choose them from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.polynomial.families import Family

Term = tuple[tuple[int, int], ...]  # (input, degree) for each input that takes part


@dataclass(frozen=True)
class Basis:
    """Products of polynomials. Called with points (n, M), it gives their values (n, P)."""

    families: Sequence[Family]
    terms: Sequence[Term]

    @cached_property
    def _layout(self) -> tuple[dict[int, int], Array]:
        """Each input's highest degree, and each term's rows in the stacked table of values."""
        degrees: dict[int, int] = {}
        for column, degree in (factor for term in self.terms for factor in term):
            degrees[column] = max(degree, degrees.get(column, 0))
        offsets = dict(zip(degrees, np.cumsum([0, *degrees.values()]), strict=False))
        rows = np.zeros((len(self.terms), max(1, *map(len, self.terms))), dtype=int)
        for i, term in enumerate(self.terms):
            rows[i, : len(term)] = [offsets[column] + degree for column, degree in term]
        return degrees, rows

    def __call__(self, x: Array) -> Array:
        degrees, rows = self._layout
        tables = [self.families[i].values(x[:, i], degree)[1:] for i, degree in degrees.items()]
        table = np.vstack([np.ones(len(x)), *tables])
        values = table[rows[:, 0]]
        for factor in rows.T[1:]:
            values *= table[factor]
        return values.T

    def subset(self, indices: Iterable[int]) -> "Basis":
        return Basis(self.families, [self.terms[i] for i in indices])


def candidate_terms(
    ranked: Sequence[int], degree: int, q_norm: float, max_interaction: int, limit: int
) -> list[Term]:
    """The terms whose q-norm is at most `degree`: every pure power, and mixed terms up to `limit`.

    `ranked` lists the inputs by importance. Mixed terms come in that order, so when there are
    too many, those among the leading inputs stay.
    """

    def mixed(top: int, budget: float, room: int) -> Iterator[Term]:
        """The terms in at most `room` of the `top` leading inputs, with Σ degree^q ≤ `budget`."""
        for position in range(top if room and budget >= 1 else 0):
            for power in range(1, int(budget ** (1 / q_norm)) + 1):
                head = ((ranked[position], power),)
                yield head
                for rest in mixed(position, budget - power**q_norm, room - 1):
                    yield head + rest

    pure: list[Term] = [((i, d),) for d in range(1, degree + 1) for i in sorted(ranked)]
    every = mixed(len(ranked), degree**q_norm + 1e-9, max_interaction)
    room = max(limit - len(pure) - 1, 0)
    interactions = (tuple(sorted(term)) for term in every if len(term) > 1)
    return [(), *pure, *islice(interactions, room)]
