"""Sparse polynomial chaos expansions, with bootstrap replicates (Marelli and Sudret, 2018)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from alrflow.base.arrays import Array, in_blocks
from alrflow.base.names import choose
from alrflow.errors import InputError, within
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis
from alrflow.surrogates.polynomial.dependent import dependent_pair
from alrflow.surrogates.polynomial.families import MAX_DEGREE, Inputs, families_for
from alrflow.surrogates.regressor import UncertainRegressor, positive_numbers, whole_range

_SPELLINGS = {"lar": "lars", "least_squares": "ols"}
_BLOCK_VALUES = 200_000  # of the basis at once: memory, against the cost of each call
_LEAST_BLOCK = 256  # points


class _NoSuchFigure(InputError, AttributeError):
    """It is an AttributeError too, so that tools which look at every attribute pass over it."""


@dataclass(frozen=True)
class ChaosPredictor:
    """An expansion with P terms, and its B bootstrap replicates."""

    basis: Basis
    coefficients: Array  # (P,)
    replicated: Array  # (P, B): the coefficients of each replicate
    spread: Array  # (P, min(P, B)): a factor of their covariance about `coefficients`
    left_out: Array
    noise_std: float = 0.0
    length_scales: None = None

    def _apply(self, x: Array, use: Callable[[Array], Array]) -> Array:
        """`use` of the basis's values (m, P) at the points x (m, M), block by block."""
        size = max(_LEAST_BLOCK, _BLOCK_VALUES // len(self.coefficients))
        return np.concatenate([use(self.basis(each)) for each in in_blocks(x, size)])

    def mean(self, x: Array) -> Array:
        return self._apply(x, lambda psi: psi @ self.coefficients)

    def moments(self, x: Array) -> tuple[Array, Array]:
        def both(psi: Array) -> Array:
            mean, std = psi @ self.coefficients, np.linalg.norm(psi @ self.spread, axis=1)
            return np.column_stack([mean, std])

        mean, std = self._apply(x, both).T
        return mean, std

    def covariance(self, x: Array) -> Array:
        spread = self.basis(x) @ self.spread
        return spread @ spread.T

    def replicates(self, x: Array) -> Array:
        """(m, B) the prediction of each replicate."""
        return self._apply(x, lambda psi: psi @ self.replicated)


# A fitted attribute that holds for independent inputs only. It is stored as a plain one, which
# keeps the fingerprint of a model that uses a PCE.
class _IfIndependent:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, pce: "PCE", value: float | Array) -> None:
        pce.__dict__[self._name] = value

    def __get__(self, pce: "PCE | None", owner: type) -> Any:
        if pce is None:
            return self
        pce._need_independence(self._name)
        return vars(pce)[self._name]


class PCE(UncertainRegressor):
    """A polynomial chaos expansion. Its standard deviation is that of its bootstrap replicates.

    Args:
        inputs: The distribution of each column of X, as a list or as a problem's inputs. It
            sets the polynomial families, and gives moments and Sobol' indices their meaning for
            independent inputs. By default the columns are taken as normal.
        independent: Whether the inputs are. If not, moments, indices and effects are refused. By
            default they come with a warning where the columns of X are clearly dependent.
        method: "lars" for least-angle regression, or "ols" for least squares on every term.
        degree: The total degree, or the least and the most to try.
        q_norm: The hyperbolic truncation, or several to try.
        max_interaction: The most inputs in one term.
        max_candidates: The most terms to choose from. Mixed terms of minor inputs give way.
        bootstrap: The number of replicates.
        random_state: The seed of the bootstrap.

    Attributes:
        mean_, variance_: The moments of the output.
        sobol_first_, sobol_total_: Each input's first-order and total Sobol' index.
        multi_indices_, coef_: The degrees (P, M) and the coefficient of each term.
        degree_, q_norm_, loo_error_: What was chosen, and its corrected leave-one-out error.
    """

    predictor_: ChaosPredictor
    mean_, variance_, sobol_first_, sobol_total_ = (_IfIndependent() for _ in range(4))
    # For one that an earlier release has pickled.
    independent: bool | None = None
    _dependent_pair: tuple[int, int] | None = None

    def __init__(
        self,
        *,
        inputs: Inputs | None = None,
        independent: bool | None = None,
        method: str = "lars",
        degree: int | tuple[int, int] = (1, 15),
        q_norm: float | tuple[float, ...] = (0.5, 0.75, 1.0),
        max_interaction: int | None = None,
        max_candidates: int = 2000,
        bootstrap: int = 100,
        random_state: int | None = 0,
    ) -> None:
        self.inputs = inputs
        self.independent = independent
        self.method = method
        self.degree = degree
        self.q_norm = q_norm
        self.max_interaction = max_interaction
        self.max_candidates = max_candidates
        self.bootstrap = bootstrap
        self.random_state = random_state

    def _search(self) -> sparse.Search:
        with within("method"):
            method = choose(self.method, ("lars", "ols"), "method", _SPELLINGS)
        return sparse.Search(
            degrees=whole_range(self.degree, "degree", MAX_DEGREE),
            q_norms=sorted(positive_numbers(self.q_norm, "q_norm", 1)),
            sparse=method == "lars",
            max_interaction=whole_range(self.max_interaction or 99, "max_interaction", 1000)[-1],
            max_candidates=whole_range(self.max_candidates, "max_candidates", 100_000)[-1],
        )

    def _check_options(self) -> None:
        self._search()
        if not isinstance(self.independent, bool | np.bool_ | None):
            raise InputError(f"must be true or false, not {self.independent!r}.", "independent")
        if isinstance(self.bootstrap, list | tuple):
            raise InputError("must be one whole number.", "bootstrap")
        whole_range(self.bootstrap, "bootstrap", 10_000)

    def _fit(self, x: Array, y: Array) -> None:
        found = sparse.expand(x, y, families_for(self.inputs, x), self._search())
        self.coef_ = found.coefficients
        self.degree_, self.q_norm_, self.loo_error_ = found.degree, found.q_norm, float(found.error)
        self._dependent_pair = dependent_pair(x) if self.independent is None else None
        self.mean_, self.variance_ = float(self.coef_[0]), float(np.sum(self.coef_[1:] ** 2))
        self.sobol_first_ = sparse.variance_shares(found, total=False)
        self.sobol_total_ = sparse.variance_shares(found, total=True)
        self.multi_indices_ = np.zeros((len(self.coef_), x.shape[1]), dtype=int)
        for row, term in zip(self.multi_indices_, found.basis.terms, strict=True):
            row[[column for column, _ in term]] = [degree for _, degree in term]
        rng = np.random.default_rng(self.random_state)
        replicated = sparse.bootstrap(found.basis(x), y, self.bootstrap, rng)
        deviations = (replicated - self.coef_[:, None]) / np.sqrt(self.bootstrap)
        spread = np.linalg.qr(deviations.T).R.T
        self.predictor_ = ChaosPredictor(
            found.basis, self.coef_, replicated, spread, found.left_out
        )

    def _need_independence(self, wanted: str) -> None:
        """For a figure that needs the terms to be orthonormal."""
        check_is_fitted(self)
        remedy = "alrflow.sensitivity(problem, result) gives figures that allow for dependence."
        if self.independent is not None and not self.independent:
            raise _NoSuchFigure(
                f"holds only for independent inputs, and these depend on each other. {remedy}",
                wanted,
            )
        if self.independent is None and (pair := self._dependent_pair):
            warnings.warn(
                f"{wanted} holds only for independent inputs, and columns {pair[0]} and {pair[1]} "
                f"of X depend on each other. If the inputs do, it is wrong: {remedy} If only the "
                "design does, give `inputs` and independent=True.",
                stacklevel=3,
            )

    def sobol_index(self, columns: ArrayLike) -> float:
        """The Sobol' index of any order: the share of the variance that these columns cause
        together, beyond what fewer of them do."""
        self._need_independence("sobol_index")
        basis, given = self.predictor_.basis, np.ravel(columns).tolist()
        last = self.n_features_in_ - 1
        known = all(type(each) is int and 0 <= each <= last for each in given)
        if not given or not known or len(set(given)) < len(given):
            raise InputError(
                f"must be different column numbers from 0 to {last}, not {columns!r}.", "columns"
            )
        return sparse.shares_by_group(basis, self.coef_).get(tuple(sorted(given)), 0.0)

    def predict_replicates(self, X: ArrayLike) -> Array:
        """The (n, bootstrap) predictions of the replicates."""
        x = self._checked(X)
        return self.predictor_.replicates(x)

    def univariate_effect(self, column: int, values: ArrayLike) -> Array:
        """E[Y | X[column] = value] - E[Y] for each of `values`."""
        self._need_independence("univariate_effect")
        own = self.multi_indices_[:, column]
        alone = (own > 0) & (own == self.multi_indices_.sum(axis=1))
        family = self.predictor_.basis.families[column]
        table = family.values(np.ravel(values).astype(float), own.max())
        return self.coef_[alone] @ table[own[alone]]
