"""Which few of many inputs explain g, by regression on their linear terms and squares.

With fewer runs than inputs, the term that fits best is often there by chance, and both plain
forward selection and the lasso then lose their way. So several selections go forward side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array, squares
from alrflow.surrogates.default.tuning import SPARSITY
from alrflow.surrogates.default.warp import Warp, typical_size

_EXACT = 1e-12  # a share of a sum of squares that is lost in rounding


class Screening(NamedTuple):
    strong: Array  # (M,) whether each input is one of the few
    lead: float  # in log evidence, over values that depend on no input in particular
    unexplained: float  # the share of the variance that the few leave


def screen(x: Array, g: Array) -> Screening:
    """The likeliest few inputs for the points x (n, M) and their values g (n,)."""
    nothing = Screening(np.zeros(x.shape[1], bool), 0.0, 1.0)
    if not np.ptp(g):
        return nothing
    terms = np.vstack([x.T, x.T**2])
    terms -= terms.mean(axis=1, keepdims=True)
    terms /= np.sqrt(squares(terms)).clip(min=_EXACT)[:, None]
    found, versions = [nothing], _versions(g)
    least_cost = min(cost for _, cost in versions)
    for y, cost in versions:
        found += [each._replace(lead=each.lead + least_cost - cost) for each in _select(terms, y)]
    return max(found, key=lambda each: each.lead)


def choice_cost(chosen: int, inputs: int) -> float:
    """Minus the log of the chance that just these inputs are the strong ones, given how many."""
    return math.log(math.comb(inputs, chosen))


def _versions(g: Array) -> list[tuple[Array, float]]:
    """g, and its logarithms from either end, which make sums of products. Each is centred and of
    length 1, and comes with its cost as a normal sample."""
    size = typical_size(g)
    beyond = SPARSITY.log_offset * np.ptp(g)
    centres = ((g.min() - beyond) / size, (g.max() + beyond) / size)
    warps = [Warp(size), *(Warp(size, (math.asinh(c), Warp.BOUNDS[1][0])) for c in centres)]
    versions = []
    for warp in warps:
        y = warp(g) - warp(g).mean()
        length = float(np.linalg.norm(y))
        jacobian = warp.cost(g, g)[0] if warp.shape else 0.0
        if length:
            versions.append((y / length, (len(g) - 1) * math.log(length) + jacobian))
    return versions


def _select(terms: Array, y: Array) -> list[Screening]:
    """The best selection of each size from the terms (2M, n), by a beam search."""
    inputs, runs = len(terms) // 2, len(y)
    # A row for each selection in the beam.
    chosen, left = np.zeros((1, len(terms)), bool), y[None]
    bases, free = np.empty((1, 0, runs)), squares(terms)[None]  # what the bases leave of each term
    most = min(runs // SPARSITY.runs_for_a_term, most_strong(inputs))
    prices = np.array([choice_cost(count, inputs) for count in range(most + 1)])
    best = []
    for size in range(1, most + 1):
        gains = (left @ terms.T) ** 2 / free.clip(min=_EXACT)
        shares = (squares(left)[:, None] - gains).clip(_EXACT, 1)
        strong = chosen[:, :inputs] | chosen[:, inputs:]
        counts = strong.sum(axis=1, keepdims=True) + ~np.tile(strong, 2)
        squared = chosen[:, inputs:].sum(axis=1, keepdims=True) + (np.arange(2 * inputs) >= inputs)
        leads = _log_bayes_factor(shares, size, runs) - prices[counts]
        leads -= SPARSITY.square_cost * squared
        leads[chosen | (free < math.sqrt(_EXACT))] = -np.inf

        rows, columns = _best_distinct(leads, chosen)
        if not len(rows):
            break
        chosen, bases, new = chosen[rows], bases[rows], terms[columns]
        chosen[np.arange(len(rows)), columns] = True
        new -= np.einsum("bk,bkn->bn", np.einsum("bkn,bn->bk", bases, new), bases)
        new /= np.sqrt(squares(new))[:, None]
        bases = np.concatenate([bases, new[:, None]], axis=1)
        left = left[rows] - new * (new @ y)[:, None]
        free = free[rows] - (new @ terms.T) ** 2

        first = rows[0], columns[0]
        unexplained = float(shares[first]) * (runs - 1) / (runs - 1 - size)
        best.append(Screening(chosen[0].reshape(2, -1).any(axis=0), leads[first], unexplained))
    return best


def most_strong(inputs: int) -> int:
    """Under half of them, so that the others can be told by the length scale that they share."""
    return min(SPARSITY.most_strong, (inputs - 1) // 2)


def _log_bayes_factor(shares: Array, size: int, runs: int) -> Array:
    """Of `size` terms that leave these shares of the sum of squares, against none: with Zellner's
    prior on the coefficients, at its likeliest width."""
    freedom = runs - 1 - size
    left = np.minimum(shares, freedom / (runs - 1))  # no worse than chance
    by_noise = freedom * np.log(left * (runs - 1) / freedom)
    return -0.5 * (by_noise + size * np.log((1 - left) * (runs - 1) / size))


def _best_distinct(leads: Array, chosen: Array) -> tuple[Array, Array]:
    """The rows and columns of the highest leads, the best first, and each selection only once."""
    count = min(SPARSITY.selections, leads.size)
    top = np.argpartition(-leads, count - 1, axis=None)[:count]
    top = top[np.argsort(-leads.flat[top], kind="stable")]
    rows, columns = np.unravel_index(top[np.isfinite(leads.flat[top])], leads.shape)
    selections = chosen[rows]
    selections[np.arange(len(rows)), columns] = True
    first: dict[bytes, int] = {}
    for place, selection in enumerate(selections):
        first.setdefault(selection.tobytes(), place)
    kept = list(first.values())
    return rows[kept], columns[kept]
