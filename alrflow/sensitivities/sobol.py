"""Sobol' indices, exactly from an expansion or by sampling any function.

    first(i) = Var(E[Y | Xᵢ]) / Var(Y)        total(i) = E[Var(Y | all but Xᵢ)] / Var(Y)

These definitions hold for dependent inputs too. Indices of higher order do not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.inputs.designs import normal_design
from alrflow.problem import Problem
from alrflow.sensitivities.draws import Pair, blocks_of
from alrflow.surrogates.pce import PCE
from alrflow.surrogates.polynomial.sparse import shares_by_group

Group = tuple[int, ...]  # columns, ascending
Function = Callable[[Array], Array]  # from physical points (n, M) to values (n,)

NEGLIGIBLE = 1e-3  # an interaction below this is not listed
_PARTS = 4  # independent parts of the sample, whose differences show the error of sampling
_MOST_GROUPS = 250  # whose interaction is sampled: each costs a pass over the sample


@dataclass(frozen=True)
class Indices:
    first: Array  # (M,)
    total: Array  # (M,)
    interactions: dict[Group, float]
    noise: float = 0.0  # the largest standard error that sampling leaves in an index
    searched: int | None = None  # the inputs among which interactions were sought, if not all


def from_expansion(pce: PCE, order: int) -> Indices:
    shares = shares_by_group(pce.predictor_.basis, pce.coef_)
    interactions = {group: share for group, share in shares.items() if 1 < len(group) <= order}
    return Indices(pce.sobol_first_, pce.sobol_total_, _listed(interactions))


def by_sampling(f: Function, problem: Problem, order: int, samples: int, seed: int) -> Indices:
    space, size = problem.space, samples // _PARTS
    every = tuple(range(space.dimension))
    parts = [
        normal_design("sobol", size, 2 * len(every), stream(seed, 1, i)) for i in range(_PARTS)
    ]
    pair = Pair(space, blocks_of(problem), *np.hsplit(np.vstack(parts), 2))

    @cache
    def keeping(kept: Group) -> Array:
        return f(pair.keeping(kept)).reshape(_PARTS, size)

    both = np.hstack([keeping(every), keeping(())])
    centred, variance = keeping(every) - both.mean(), both.var(axis=1)

    def alone(group: Group) -> Array:
        """(parts,) by inclusion and exclusion: what is additive cancels point by point."""
        subsets = (s for k in range(len(group) + 1) for s in combinations(group, k))
        effect = sum((-1) ** (len(group) - len(each)) * keeping(each) for each in subsets)
        return np.mean(centred * effect, axis=1)

    def with_others(column: int) -> Array:
        """(parts,) from two values that differ in this input alone."""
        if any(column in block.columns for block in pair.blocks):
            change = keeping(every) - keeping(tuple(i for i in every if i != column))
        else:
            change = keeping((column,)) - keeping(())
        return np.mean(change**2, axis=1) / 2

    # (2 M, parts). An index is a ratio, so its error is that of part - index · variance.
    partial = np.array([*(alone((i,)) for i in every), *map(with_others, every)])
    shares = partial.mean(axis=1) / variance.mean()
    errors = np.std(partial - np.outer(shares, variance), axis=1, ddof=1) / variance.mean()
    first, total = np.split(shares.clip(0, 1), 2)
    noise = float(errors.max() / math.sqrt(_PARTS))
    if not space.independent:
        return Indices(first, total, {}, noise)

    def mixed(column: int) -> float:
        """All interactions of an input: its total index less its first, without their noise."""
        others = tuple(i for i in every if i != column)
        change = keeping(every) - keeping(others) - keeping((column,)) + keeping(())
        return float(np.mean(change**2) / 4 / variance.mean())

    room = {i: mixed(i) for i in every if order > 1 and total[i] >= NEGLIGIBLE}
    active = sorted((i for i in room if room[i] >= NEGLIGIBLE), key=lambda i: -room[i])
    searched = _affordable(len(active), order)
    groups = _groups(sorted(active[:searched]), order)
    found = {group: float(alone(group).mean() / variance.mean()) for group in groups}
    cut = searched if searched < len(active) else None
    return Indices(np.minimum(first, total), total, _listed(found), noise, cut)


def _affordable(inputs: int, order: int) -> int:
    """The most inputs whose groups up to this order can all be sampled."""
    while sum(math.comb(inputs, k) for k in range(2, min(order, inputs) + 1)) > _MOST_GROUPS:
        inputs -= 1
    return inputs


def _groups(columns: Sequence[int], order: int) -> list[Group]:
    return [g for k in range(2, min(order, len(columns)) + 1) for g in combinations(columns, k)]


def _listed(interactions: dict[Group, float]) -> dict[Group, float]:
    ranked = sorted(interactions.items(), key=lambda item: -item[1])
    return {group: share for group, share in ranked if share >= NEGLIGIBLE}
