"""What the surrogates share as scikit-learn regressors."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from alrflow.base.arrays import Array
from alrflow.errors import InputError


class Predictor(Protocol):
    """A fitted surrogate. Its points x (m, M) are float arrays, which it does not check."""

    @property
    def left_out(self) -> Array | None:
        """(n,) each fitted value as predicted from the others, if that comes without refitting."""

    @property
    def noise_std(self) -> float:
        """The standard deviation of the noise on the fitted values; 0 if none is modelled."""

    @property
    def length_scales(self) -> Array | None:
        """(M,) those of the Kriging inside, from which a later fit can start."""

    def mean(self, x: Array) -> Array:
        """(m,) the prediction."""


class UncertainPredictor(Predictor, Protocol):
    """A fitted surrogate that knows how wrong it may be."""

    def moments(self, x: Array) -> tuple[Array, Array]:
        """(m,) the prediction, and (m,) its standard deviation."""

    def covariance(self, x: Array) -> Array:
        """(m, m) the covariance of the predictions."""


class Regressor(RegressorMixin, BaseEstimator):
    """Holds the options and checks a user's arrays. `fit` leaves the rest to `predictor_`."""

    predictor_: Predictor
    _scored = True  # whether a fit cross-validates, where that takes further fits
    _most_folds = 10  # of that

    def _check_options(self) -> None:
        """Raise InputError for a bad option."""

    def _fit(self, x: Array, y: Array) -> None:
        """Set `predictor_` and the documented attributes, from x (n, M) and y (n,)."""
        raise NotImplementedError

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_options(self)
        x, values = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        self._fit(x, values.astype(float))
        return self

    def predict(self, X: ArrayLike) -> Array:
        x = self._checked(X)
        return self.predictor_.mean(x)

    def _checked(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64)


class UncertainRegressor(Regressor):
    predictor_: UncertainPredictor

    def predict(self, X: ArrayLike, return_std: bool = False, return_cov: bool = False) -> Any:
        """The prediction, and with it the standard deviation or the covariance if asked for."""
        x = self._checked(X)
        if return_cov:
            return self.predictor_.mean(x), self.predictor_.covariance(x)
        return self.predictor_.moments(x) if return_std else self.predictor_.mean(x)


def check_options(regressor: Regressor) -> None:
    """Raise InputError for a bad option without fitting, so that no run is paid for first."""
    inputs, seed = (getattr(regressor, key, None) for key in ("inputs", "random_state"))
    if inputs is not None and (isinstance(inputs, str) or not isinstance(inputs, Iterable)):
        raise InputError(f"must be a list or a table of distributions, not {inputs!r}.", "inputs")
    if seed is not None:
        try:
            np.random.default_rng(seed)
        except (TypeError, ValueError):
            text = f"must be a whole number from 0 up, not {seed!r}."
            raise InputError(text, "random_state") from None
    regressor._check_options()


def searched(regressor: Regressor, folds: int, x: Array, y: Array) -> Regressor:
    """The regressor, fitted with at most so many folds in the search for its options."""
    regressor._most_folds = folds
    return regressor.fit(x, y)


def refitted(regressor: Regressor, options: dict[str, Any], x: Array, y: Array) -> Regressor:
    """A copy that is fitted with `options`, which leave nothing to choose or to cross-validate."""
    copy: Regressor = clone(regressor).set_params(**options)
    copy._scored = False
    copy.fit(x, y)
    del copy._scored
    return copy


def standardisation(a: Array) -> tuple[Array, Array]:
    """The mean and the spread along the first axis; the spread of a constant is one."""
    centre, spread = a.mean(axis=0), a.std(axis=0)
    return centre, np.where(spread > 1e-14 * np.abs(centre), spread, 1.0)


def whole_range(value: int | tuple[int, int], key: str, most: int) -> range:
    """One whole number, or (least, most), as the range to try."""
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    whole = all(isinstance(end, Integral) and not isinstance(end, bool) for end in ends)
    if len(ends) != 2 or not whole or not 1 <= ends[0] <= ends[1] <= most:
        raise InputError(f"must be a whole number from 1 to {most}, or [least, most].", key)
    return range(ends[0], ends[1] + 1)


def positive_number(value: object, key: str, most: float = np.inf, others: str = "") -> float:
    """`others` names what else the option takes."""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"must be {others}one number above 0, not {value!r}.", key)
    return float(positive_numbers(float(value), key, most)[0])


def positive_numbers(value: ArrayLike, key: str, most: float = np.inf) -> Array:
    """One number or several, each above zero."""
    try:
        numbers = np.array(value, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([])
    if not (numbers.size and np.all((numbers > 0) & (numbers <= most) & np.isfinite(numbers))):
        limit = f" and at most {most:g}" if most < np.inf else ""
        raise InputError(f"must be above 0{limit}, not {value!r}.", key)
    return numbers
