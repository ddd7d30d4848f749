"""The polynomial of a box: that of the box around it, plus a sparse expansion of what that left
unexplained (Marelli et al., 2021); or an expansion of g itself, if that predicts better."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.methods.spectral.box import Box
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis, Term
from alrflow.surrogates.polynomial.families import Family, hermite, orthonormal

LEAST_RUNS = 3  # that a box needs for an expansion of its own
# The share of the leave-one-out error by which replicates are shifted: more covers better, and
# needs more runs to converge.
_MISFIT = 0.8
# The bases that are tried: richer ones follow more of g, and overfit a box's few runs.
_Q_NORMS, _MAX_INTERACTION = [0.75, 1.0], 2
# The quadrature under which a box's polynomials are orthonormal, in standard normal space.
_NODES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum()


@dataclass(frozen=True)
class Expansion:
    """The sum over all enclosing boxes as one polynomial, so that depth costs no time."""

    box: Box  # in which the basis is orthonormal
    basis: Basis  # P terms, of which the first K are the box's own
    coefficients: Array  # (P,)
    scatter: Array  # (K, 1 + B): zero for the fit, then what each replicate adds to it

    def mean(self, u: Array) -> Array:
        return self.basis(u) @ self.coefficients

    def replicates(self, u: Array, columns: int | None = None) -> Array:
        """(n, 1 + B), or the first `columns`: the mean prediction, then each replicate's."""
        psi, scatter = self.basis(u), self.scatter[:, :columns]
        # One product adds the mean too, which saves a pass over the large result.
        both = np.column_stack([psi[:, : len(scatter)], psi @ self.coefficients])
        return both @ np.vstack([scatter, np.ones(scatter.shape[1])])


def expand(
    box: Box, outer: Expansion | None, u: Array, g: Array, degree: int, replicates: int, rng: Rng
) -> Expansion:
    """Fit a box's runs, u (n, M) and g (n,), given the expansion of the box around it."""
    nodes = box.place(np.tile(_NODES[:, None], len(box.low)))
    if outer is None:
        families, residual, inherited = [hermite(0, 1)] * len(box.low), g, {}
    else:
        families, residual = list(outer.basis.families), g - outer.mean(u)
        cut = np.flatnonzero((box.low != outer.box.low) | (box.high != outer.box.high)).tolist()
        for axis in cut:
            families[axis] = orthonormal(nodes[:, axis], _WEIGHTS)
        inherited = _rewritten(outer, {i: (families[i], nodes[:, i]) for i in cut}, degree)
    search = sparse.Search(
        degrees=range(1, degree + 1), q_norms=_Q_NORMS, max_interaction=_MAX_INTERACTION
    )
    found = sparse.expand(u, residual, families, search)
    if outer and (afresh := sparse.expand(u, g, families, search)).error * g.var() < (
        found.error * residual.var()
    ):
        # Behind a kink, g is simpler than what the box around it has made of it.
        found, residual, inherited = afresh, g, {}
    resampled = sparse.bootstrap(found.basis(u), residual, replicates, rng)

    # Resampling shows the doubt about the coefficients, but not what the basis cannot express.
    # So each replicate is also shifted, by a share of the leave-one-out error near g = 0.
    near = np.abs(g) <= np.median(np.abs(g))
    unexplained = _MISFIT * np.sqrt(np.mean((residual - found.left_out)[near] ** 2))
    resampled[0] += unexplained * rng.standard_normal(replicates)  # the constant term
    scatter = np.column_stack([found.coefficients, resampled]) - found.coefficients[:, None]

    total = dict(zip(found.basis.terms, found.coefficients, strict=True))
    for term, coefficient in inherited.items():
        total[term] = total.get(term, 0.0) + coefficient
    return Expansion(box, Basis(families, list(total)), np.array(list(total.values())), scatter)


def _rewritten(
    expansion: Expansion, changed: dict[int, tuple[Family, Array]], degree: int
) -> dict[Term, float]:
    """The same polynomial's coefficients, when some axes have a new family and its nodes."""
    shares = {  # [k, j]: of the new polynomial j in the old polynomial k
        axis: (expansion.basis.families[axis].values(x, degree) * _WEIGHTS)
        @ family.values(x, degree).T
        for axis, (family, x) in changed.items()
    }
    total: dict[Term, float] = defaultdict(float)
    for term, coefficient in zip(expansion.basis.terms, expansion.coefficients, strict=True):
        factors = [
            [(i, j, shares[i][k, j]) for j in range(k + 1)] if i in shares else [(i, k, 1.0)]
            for i, k in term
        ]
        for chosen in itertools.product(*factors):
            weight = math.prod(share for _, _, share in chosen)
            total[tuple((i, j) for i, j, _ in chosen if j)] += coefficient * weight
    return total
